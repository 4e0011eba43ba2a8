// Finds the HTTPS proxy for an S3 service in the environment.

/** The proxy that `HTTPS_PROXY` names, unless `NO_PROXY` lists the service's host or a domain above it. */
export function httpsProxyFor(service: string, env = process.env): URL | undefined {
  const proxy = env.https_proxy || env.HTTPS_PROXY;
  const { protocol, host, hostname } = new URL(service);
  if (!proxy || protocol !== 'https:') return undefined;
  const exempt = (env.no_proxy || env.NO_PROXY || '').toLowerCase().split(/[\s,]+/);
  const covers = (entry: string): boolean =>
    entry === '*' || [host, hostname].some((name) => `.${name}`.endsWith(entry.replace(/^\*?\.?/, '.')));
  if (exempt.some((entry) => entry !== '' && covers(entry))) return undefined;
  const url = proxy.includes('://') ? proxy : `http://${proxy}`;
  // The text is not repeated, because it may hold a password.
  if (!/^https?:/.test(url) || !URL.canParse(url))
    throw new Error('HTTPS_PROXY must be an HTTP URL, such as http://proxy:3128');
  return new URL(url);
}
