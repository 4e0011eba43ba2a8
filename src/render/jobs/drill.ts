// Adds a temporary ClickHouse server to a Job's pod, for a drill: a restore that only proves the backup.
import type { ServerFacts } from '../../crds/backup-job.ts';
import type { Drill } from '../../crds/backup.ts';
import { CONFIG_PATH, DATA_PATH, RESTRICTED_CONTAINER } from '../objects/pod-parts.ts';
import { flags, type JobPart } from './part.ts';

const CONFIG_ANNOTATION = 'clickhouse.granule.dev/drill-config';

// This file replaces the image's own config.d, which opens the ports to the network. It names no ZooKeeper.
const CONFIG = `<clickhouse>
  <listen_host>127.0.0.1</listen_host>
  <logger><level>warning</level><console>1</console><log remove="1"/><errorlog remove="1"/></logger>
</clickhouse>`;

/** An empty server inside the Job's own pod, which ends and loses its volume with it. */
export function drillServer(server: ServerFacts, drill: Drill = {}): JobPart {
  const { volumeClaimSpec: spec } = drill;
  const data = { name: 'granule-drill-data', mountPath: DATA_PATH };
  const config = { name: 'granule-drill-config', mountPath: `${CONFIG_PATH}/config.d` };
  // The file comes from an annotation, so that no ConfigMap is needed that could outlive the pod.
  const file = { path: 'drill.xml', fieldRef: { fieldPath: `metadata.annotations['${CONFIG_ANNOTATION}']` } };
  return {
    args: flags({ clickhouse: 'http://127.0.0.1:8123' }),
    annotations: { [CONFIG_ANNOTATION]: CONFIG },
    mounts: [data],
    volumes: [
      { name: data.name, ...(spec ? { ephemeral: { volumeClaimTemplate: { spec } } } : { emptyDir: {} }) },
      { name: config.name, downwardAPI: { items: [file] } },
    ],
    pod: {
      imagePullSecrets: server.imagePullSecrets,
      initContainers: [
        {
          name: 'clickhouse',
          image: drill.image ?? server.image,
          imagePullPolicy: 'IfNotPresent',
          restartPolicy: 'Always',
          env: [{ name: 'CLICKHOUSE_SKIP_USER_SETUP', value: '1' }],
          resources: drill.resources,
          securityContext: RESTRICTED_CONTAINER,
          volumeMounts: [data, config],
          startupProbe: {
            exec: { command: ['clickhouse-client', '--host=127.0.0.1', '--query=SELECT 1'] },
            periodSeconds: 1,
            timeoutSeconds: 10,
            failureThreshold: 300,
          },
        },
      ],
    },
  };
}
