// Turns a resource's zod schema into its CustomResourceDefinition.
import { z } from 'zod';
import { type CustomKind, crdName } from './kinds.ts';

export interface OpenApiSchema {
  type?: string;
  description?: string;
  properties?: Record<string, OpenApiSchema>;
  items?: OpenApiSchema;
  additionalProperties?: OpenApiSchema | boolean;
  required?: string[];
  enum?: unknown[];
  [keyword: string]: unknown;
}

const PRESERVE = 'x-kubernetes-preserve-unknown-fields';

/** The structural schema that Kubernetes takes: no unions, and unknown fields kept only where marked. */
export function openApiSchema(schema: z.ZodType): OpenApiSchema {
  return structural(z.toJSONSchema(schema, { io: 'input', reused: 'inline' }) as OpenApiSchema);
}

function structural(node: OpenApiSchema): OpenApiSchema {
  const {
    $schema,
    propertyNames,
    default: _,
    anyOf,
    properties,
    items,
    additionalProperties,
    ...rest
  } = node;
  if (anyOf || typeof rest.type !== 'string')
    return { title: rest.title, description: rest.description, [PRESERVE]: true };
  const result: OpenApiSchema = rest;
  if (result.minimum === Number.MIN_SAFE_INTEGER) delete result.minimum;
  if (result.maximum === Number.MAX_SAFE_INTEGER) delete result.maximum;
  if (items) result.items = structural(items);
  if (properties && Object.keys(properties).length > 0) {
    result.properties = Object.fromEntries(
      Object.entries(properties).map(([name, child]) => [name, structural(child)]),
    );
  }
  if (typeof additionalProperties === 'object') {
    if (additionalProperties.type) result.additionalProperties = structural(additionalProperties);
    else result[PRESERVE] = true;
  }
  return result;
}

export function customResourceDefinition(kind: CustomKind): object {
  const [group, version] = kind.apiVersion.split('/');
  const properties = {
    apiVersion: { type: 'string' },
    kind: { type: 'string' },
    metadata: { type: 'object' },
    spec: openApiSchema(kind.spec),
    ...(kind.status && { status: statusSchema(kind.status) }),
  };
  return {
    apiVersion: 'apiextensions.k8s.io/v1',
    kind: 'CustomResourceDefinition',
    metadata: {
      name: crdName(kind),
      // Deleting a CRD deletes every resource of its kind, so Helm and Argo CD are told to keep it.
      annotations: {
        'helm.sh/resource-policy': 'keep',
        'argocd.argoproj.io/sync-options': 'Prune=false,Delete=false',
      },
    },
    spec: {
      group,
      scope: 'Namespaced',
      names: {
        kind: kind.kind,
        listKind: `${kind.kind}List`,
        plural: kind.plural,
        singular: kind.kind.toLowerCase(),
        shortNames: [kind.shortName],
      },
      versions: [
        {
          name: version,
          served: true,
          storage: true,
          ...(kind.status && { subresources: { status: {} } }),
          ...(kind.columns.length > 0 && { additionalPrinterColumns: kind.columns }),
          schema: {
            openAPIV3Schema: {
              type: 'object',
              description: kind.description,
              ...(!kind.spec.safeParse({}).success && { required: ['spec'] }),
              properties,
            },
          },
        },
      ],
    },
  };
}

// Without a default, Helm and Flux take a resource that no operator has seen yet for a ready one.
function statusSchema(status: z.ZodType): OpenApiSchema {
  return { ...openApiSchema(status), default: { observedGeneration: -1 } };
}
