import { expect, test } from 'vitest';
import { plan } from '../../src/reconcile/installation/plan/plan.ts';
import { type Sabotage, Simulation } from './simulate.ts';

const SEQUENCES = 5000;

test(`the invariants hold in ${SEQUENCES} sequences`, { timeout: 600_000 }, () => {
  const done = new Map();
  for (let seed = 0; seed < SEQUENCES; seed++) {
    const simulation = new Simulation(seed);
    try {
      simulation.run();
    } catch (error) {
      throw new Error(`seed ${seed}:\n${simulation.trace.slice(-40).join('\n')}\n${error.message}`, {
        cause: error,
      });
    }
    for (const [type, count] of simulation.done) done.set(type, (done.get(type) ?? 0) + count);
  }
  for (const type of ['drain', 'restart', 'undrain', 'copySchema', 'retire', 'remove']) {
    expect(done.get(type), type).toBeGreaterThan(SEQUENCES / 10);
  }
});

const seeing = (change) => (state) => plan({ ...state, hosts: state.hosts.map(change) });
const doing = (change) => (state) => ({ ...plan(state), actions: plan(state).actions.flatMap(change) });

test.each<[string, Sabotage, RegExp]>([
  [
    'each host is taken for a shard of its own',
    { plan: seeing((host) => ({ ...host, shard: host.name })) },
    /last healthy/,
  ],
  [
    'the cache is trusted',
    {
      plan: doing((action) => ({
        ...action,
        reliesOn: action.type === 'mark' ? action.reliesOn : undefined,
      })),
    },
    /last healthy/,
  ],
  ['the reclaim policy is ignored', { mayDelete: () => true }, /Retain volume/],
  [
    'any loss counts as allowed',
    { plan: seeing((host) => ({ ...host, lossAllowed: true })) },
    /lost without leave/,
  ],
  [
    'no host is undrained',
    { plan: doing((action) => (action.type === 'undrain' ? [] : action)) },
    /does not settle/,
  ],
])('an invariant breaks when %s', (_, sabotage, violation) => {
  const breaks = (seed) => {
    try {
      new Simulation(seed, sabotage).run();
    } catch (error) {
      return violation.test(error.message);
    }
  };
  expect(Array.from({ length: SEQUENCES }, (_, seed) => seed).some(breaks)).toBe(true);
});
