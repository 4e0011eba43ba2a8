import { openApiSchema, type OpenApiSchema } from '../src/crds/crd.ts';
import { CUSTOM_KINDS, type CustomKind } from '../src/crds/kinds.ts';

const INTRODUCTION = `<!-- Generated from src/crds by \`npm run generate\`. -->
# Field reference

\`kubectl explain\` gives the same descriptions. A switch takes \`true\`, \`"yes"\`, \`"on"\`, \`"Enabled"\` or \`1\`, or their opposites.
`;

function typeOf({ type, enum: values, items, additionalProperties, title }: OpenApiSchema): string {
  if (values) return values.flatMap((value) => (value === '' ? [] : `\`${value}\``)).join(', ');
  if (items) return items.properties ? 'list' : `list of ${typeOf(items)}`;
  if (additionalProperties) return 'map';
  return type ?? (title as string | undefined) ?? 'any';
}

function section(kind: CustomKind, seen: Map<string, string>): string {
  function rows(schema: OpenApiSchema, path: string, isRequired = false): string[] {
    const { properties = {}, required = [] } = schema.items ?? schema;
    const own = schema.items?.properties ? `${path}[]` : path;
    const key = Object.keys(properties).length > 2 ? JSON.stringify(properties) : undefined;
    const twin = key && seen.get(key);
    if (key && !twin) seen.set(key, `\`${own}\` of ${kind.kind}`);
    const sameFields = twin && `Its fields are those of ${twin.replace(` of ${kind.kind}`, '')}.`;
    const text = [isRequired && 'Required.', schema.description, sameFields].filter(Boolean).join(' ');
    const children = twin ? [] : Object.entries(properties);
    return [
      `| \`${own}\` | ${typeOf(schema)} | ${text.replaceAll('|', '\\|')} |`,
      ...children.flatMap(([name, child]) => rows(child, `${own}.${name}`, required.includes(name))),
    ];
  }

  return [
    `## ${kind.kind}\n`,
    `${kind.description} API version \`${kind.apiVersion}\`, short name \`${kind.shortName}\`.\n`,
    '| field | type | meaning |\n|---|---|---|',
    ...rows(openApiSchema(kind.spec), 'spec'),
    ...(kind.status ? rows(openApiSchema(kind.status), 'status') : []),
    '',
  ].join('\n');
}

export function fieldReference(): string {
  const seen = new Map<string, string>();
  return [INTRODUCTION, ...CUSTOM_KINDS.map((kind) => section(kind, seen))].join('\n');
}
