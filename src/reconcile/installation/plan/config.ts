// Planning rules for a host whose server has not loaded, or has rejected, the current configuration.
import { type Blocker, type HostState, waiting } from './state.ts';

/** After this long, a restart is the best way left to get the files to a server that rejects nothing. */
const MAX_WAIT_BEFORE_RESTART_SECONDS = 300;

/** Why a host's server does not count as having loaded the current files. */
export function configBlocker(host: HostState): Blocker | undefined {
  const { config } = host;
  if (!config) return undefined;
  const { rejection, error } = config;
  if (!rejection?.persists)
    return waiting(
      host,
      `its server has not loaded the current configuration yet${error ? `: ${error}` : ''}`,
    );
  return {
    host: host.name,
    kind: 'rejected',
    message: `its server rejects the configuration, and could not start with it: ${rejection.reason}`,
  };
}

/**
 * Whether a restart must wait until the running server has tried the new files. It loses nothing if they are invalid.
 */
export function mustLoadFirst({ config }: HostState): boolean {
  // The restart may be what corrects the address of ZooKeeper.
  if (!config || config.awaitsPeer) return false;
  return config.pendingSeconds < MAX_WAIT_BEFORE_RESTART_SECONDS;
}
