// The zod building blocks that the resources' schemas share.
import { z } from 'zod';

const ON = ['1', 'true', 'yes', 'on', 'enable', 'enabled'];
const OFF = ['0', 'false', 'no', 'off', 'disable', 'disabled'];

/**
 * A yes-or-no field, in any spelling that Altinity's operator takes. It parses to a boolean, or to undefined when
 * empty.
 */
export const toggle = z
  .union([z.boolean(), z.string(), z.number()], { error: 'expected yes or no' })
  .meta({ title: 'switch' })
  .transform((value, context) => {
    const word = String(value).toLowerCase();
    if (ON.includes(word)) return true;
    if (OFF.includes(word)) return false;
    if (word !== '') context.addIssue({ code: 'custom', message: `expected yes or no, got "${value}"` });
    return undefined;
  })
  .optional();

/** One of `values`. The empty string is accepted and means unset, as in Altinity's schema. */
export function choice<const Value extends string>(
  ...values: Value[]
): z.ZodOptional<z.ZodType<Value | undefined, string>> {
  return z
    .enum(['', ...values], { error: `expected one of ${values.join(', ')}` })
    .transform((value) => (value === '' ? undefined : (value as Value)))
    .optional();
}

/** An optional group of fields. */
export function section<Shape extends z.ZodRawShape>(
  description: string,
  shape: Shape,
): z.ZodOptional<z.ZodObject<Shape>> {
  return z.object(shape).optional().describe(description);
}

const NO_EFFECT = 'Has no effect';

/** A field of Altinity's operator that Granule takes, and warns about. */
export function ignored(why: string): z.ZodOptional<z.ZodUnknown> {
  return z.unknown().optional().describe(`${NO_EFFECT}: ${why}.`);
}

export function whyIgnored(description = ''): string | undefined {
  return description.startsWith(NO_EFFECT) ? `h${description.slice(1, -1)}` : undefined;
}

export const int32 = z.int().min(0).max(2147483647);
export const port = z.int().min(1).max(65535);
export const stringMap = z.record(z.string(), z.string());

/** An object that Kubernetes defines and validates, passed through as it is. */
export function passthrough<Shape>(): z.ZodType<Shape> {
  return z.looseObject({}) as z.ZodType<Shape>;
}

export const secretKeyRef = z.object({
  name: z.string().min(1).describe('Name of a Secret in the same namespace.'),
  key: z.string().min(1).describe('Key in that Secret.'),
  optional: z.boolean().optional().describe('Whether the Secret or the key may be absent.'),
});

export const objectMeta = z.looseObject({
  name: z.string().min(1),
  namespace: z.string().default('default'),
  uid: z.string().optional(),
  generation: z.number().optional(),
  labels: stringMap.optional(),
  annotations: stringMap.optional(),
});

export const condition = z.object({
  type: z.string().describe('What the condition is about.'),
  status: z.enum(['True', 'False', 'Unknown']).describe('Whether it holds.'),
  reason: z.string().describe('Why, in one word.'),
  message: z.string().describe('Why, in a sentence.'),
  lastTransitionTime: z.string().describe('When `status` last changed.'),
  observedGeneration: z.int().optional().describe('The generation that it was worked out from.'),
});
export type Condition = z.infer<typeof condition>;

export const commonStatus = {
  observedGeneration: z.int().optional().describe('The generation that this status describes.'),
  conditions: z
    .array(condition)
    .optional()
    .describe('`Ready`, and `Reconciling` or `Stalled` until then; or `Idle`.'),
};

/** CEL rules by their messages, which the API server checks on each write. */
export function rules(byMessage: Record<string, string>): Record<string, unknown> {
  return {
    'x-kubernetes-validations': Object.entries(byMessage).map(([message, rule]) => ({ rule, message })),
  };
}

/** A CEL rule that each of these optional fields is as it was. */
export function unchanged(fields: readonly string[]): string {
  const same = (now: string, old: string): string =>
    `(has(${now}) ? has(${old}) && ${now} == ${old} : !has(${old}))`;
  return fields.map((field) => same(`self.${field}`, `oldSelf.${field}`)).join(' && ');
}
