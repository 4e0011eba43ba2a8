# Generated from src/crds by `npm run generate`.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: clickhouseoperatorconfigurations.clickhouse.altinity.com
  annotations:
    helm.sh/resource-policy: keep
    argocd.argoproj.io/sync-options: Prune=false,Delete=false
spec:
  group: clickhouse.altinity.com
  scope: Namespaced
  names:
    kind: ClickHouseOperatorConfiguration
    listKind: ClickHouseOperatorConfigurationList
    plural: clickhouseoperatorconfigurations
    singular: clickhouseoperatorconfiguration
    shortNames:
      - chopconf
  versions:
    - name: v1
      served: true
      storage: true
      schema:
        openAPIV3Schema:
          type: object
          description: Settings of the operator, read from its own namespace in the order of their names.
          properties:
            apiVersion:
              type: string
            kind:
              type: string
            metadata:
              type: object
            spec:
              type: object
              description: The operator's own configuration. The chart's `configuration` has the same fields.
              properties:
                watch:
                  description: Which installations the operator handles.
                  type: object
                  properties:
                    namespaces:
                      description: 'Names or regular expressions: a list, or a map of the lists `include` and `exclude`. Default: all that the chart allows.'
                      x-kubernetes-preserve-unknown-fields: true
                clickhouse:
                  description: The servers.
                  type: object
                  properties:
                    image:
                      description: Image of a server whose pod template names none. Granule only.
                      type: string
                    logImage:
                      description: Image of the `clickhouse-log` container. Granule only.
                      type: string
                    configuration:
                      description: Defaults for their configuration.
                      type: object
                      properties:
                        file:
                          description: 'Has no effect: give shared files in a ClickHouseInstallationTemplate with `policy: auto`.'
                          x-kubernetes-preserve-unknown-fields: true
                        user:
                          description: Users.
                          type: object
                          properties:
                            default:
                              description: What a user gets unless the manifest says otherwise.
                              type: object
                              properties:
                                profile:
                                  description: 'Default: `default`.'
                                  type: string
                                quota:
                                  description: 'Default: `default`.'
                                  type: string
                                networksIP:
                                  description: 'Addresses allowed besides those listed. Default: `::1` and `127.0.0.1`.'
                                  type: array
                                  items:
                                    type: string
                                password:
                                  description: 'Has no effect: a user without a password gets a generated one.'
                                  x-kubernetes-preserve-unknown-fields: true
                        network:
                          description: Who may connect.
                          type: object
                          properties:
                            hostRegexpTemplate:
                              description: '`networks/host_regexp` of a user who has none, with `{chi}` and `{namespace}`. Default: the installation''s own pods.'
                              type: string
                    configurationRestartPolicy:
                      description: Which changes restart a server.
                      type: object
                      properties:
                        rules:
                          description: Added after the built-in rules.
                          type: array
                          items:
                            type: object
                            properties:
                              version:
                                description: Only `*`, for every version, is supported.
                                type: string
                              rules:
                                description: 'Such as `settings/logger/*: "no"`. The last match wins.'
                                type: array
                                items:
                                  type: object
                                  additionalProperties:
                                    title: switch
                                    x-kubernetes-preserve-unknown-fields: true
                    access:
                      description: How the operator and its Jobs reach the servers.
                      type: object
                      properties:
                        scheme:
                          description: 'Default: `auto`, which is HTTPS where there is no HTTP port or the installation names a CA certificate.'
                          type: string
                          enum:
                            - ''
                            - auto
                            - http
                            - https
                        username:
                          description: 'The operator''s user. Default: `clickhouse_operator`.'
                          type: string
                        rootCA:
                          description: CA certificate (PEM) of the servers, for installations that name none.
                          type: string
                        password:
                          description: 'Has no effect: each installation gets a generated password.'
                          x-kubernetes-preserve-unknown-fields: true
                        secret:
                          description: 'Has no effect: each installation gets a generated password.'
                          x-kubernetes-preserve-unknown-fields: true
                        port:
                          description: 'Has no effect: each host''s own port is used.'
                          x-kubernetes-preserve-unknown-fields: true
                        timeouts:
                          description: 'Has no effect: each kind of query has its own limit.'
                          x-kubernetes-preserve-unknown-fields: true
                    addons:
                      description: 'Has no effect: give shared settings in a ClickHouseInstallationTemplate with `policy: auto`.'
                      x-kubernetes-preserve-unknown-fields: true
                    metrics:
                      description: 'Has no effect: the scrape timeout of Prometheus limits the reading of metrics.'
                      x-kubernetes-preserve-unknown-fields: true
                security:
                  description: What one namespace may take from another. Granule only.
                  type: object
                  properties:
                    secretNamespaces:
                      description: 'Namespaces whose Secrets any installation may name. Default: none.'
                      type: array
                      items:
                        type: string
                    templateNamespaces:
                      description: 'Namespaces whose templates may apply in others. Default: all.'
                      type: array
                      items:
                        type: string
                reconcile:
                  description: Defaults for `spec.reconcile` of every installation.
                  type: object
                  properties:
                    runtime:
                      description: How many shards change at once, after a first host has proved the change.
                      type: object
                      properties:
                        reconcileShardsThreadsNumber:
                          description: 'At most this many. Default: 5.'
                          type: integer
                          minimum: 0
                          maximum: 2147483647
                        reconcileShardsMaxConcurrencyPercent:
                          description: 'At most this share of the shards. Default: 50.'
                          type: integer
                          minimum: 0
                          maximum: 100
                        reconcileCHIsThreadsNumber:
                          description: 'Has no effect: installations never wait for each other.'
                          x-kubernetes-preserve-unknown-fields: true
                        threadsNumber:
                          description: 'Has no effect: installations never wait for each other.'
                          x-kubernetes-preserve-unknown-fields: true
                    host:
                      description: How one host is changed.
                      type: object
                      properties:
                        wait:
                          description: What to wait for.
                          type: object
                          properties:
                            exclude:
                              title: switch
                              description: 'Let traffic move away before a restart. Default: yes.'
                              x-kubernetes-preserve-unknown-fields: true
                            queries:
                              title: switch
                              description: 'Let running queries finish, for up to five minutes. Default: yes.'
                              x-kubernetes-preserve-unknown-fields: true
                            include:
                              title: switch
                              description: 'Let traffic return before the next replica goes. Default: no.'
                              x-kubernetes-preserve-unknown-fields: true
                            replicas:
                              description: Replication.
                              type: object
                              properties:
                                all:
                                  title: switch
                                  description: 'A restarted host catches up before it gets traffic. Default: yes.'
                                  x-kubernetes-preserve-unknown-fields: true
                                new:
                                  title: switch
                                  description: 'A new host catches up before it gets traffic. Default: yes.'
                                  x-kubernetes-preserve-unknown-fields: true
                                delay:
                                  description: 'Seconds of lag that still count as caught up. Default: 10.'
                                  type: integer
                                  minimum: 0
                                  maximum: 2147483647
                            probes:
                              description: The pod's probes.
                              type: object
                              properties:
                                startup:
                                  title: switch
                                  description: 'Add a startup probe to a pod that has none. Default: yes.'
                                  x-kubernetes-preserve-unknown-fields: true
                                readiness:
                                  title: switch
                                  description: Wait until the pod is ready. Granule always does.
                                  x-kubernetes-preserve-unknown-fields: true
                        drop:
                          description: What leaves ZooKeeper.
                          type: object
                          properties:
                            replicas:
                              description: Replicas' entries.
                              type: object
                              properties:
                                onDelete:
                                  title: switch
                                  description: 'Drop the entry of a removed host. Default: yes.'
                                  x-kubernetes-preserve-unknown-fields: true
                                onLostVolume:
                                  title: switch
                                  description: 'Drop the entry of a host that lost its volume. Default: yes.'
                                  x-kubernetes-preserve-unknown-fields: true
                                active:
                                  title: switch
                                  description: Drop an entry that is in use. Granule never does.
                                  x-kubernetes-preserve-unknown-fields: true
                    statefulSet:
                      description: 'Has no effect: a rollout waits at a failed host, and never deletes it or rolls it back.'
                      x-kubernetes-preserve-unknown-fields: true
                annotation:
                  description: Which of an installation's annotations its objects get.
                  type: object
                  properties:
                    include:
                      description: 'Only these keys; `*` matches any text. Default: all but those of GitOps tools.'
                      type: array
                      items:
                        type: string
                    exclude:
                      description: Never these keys.
                      type: array
                      items:
                        type: string
                label:
                  description: Which of an installation's labels its objects get.
                  type: object
                  properties:
                    include:
                      description: 'Only these keys; `*` matches any text. Default: all but those of GitOps tools.'
                      type: array
                      items:
                        type: string
                    exclude:
                      description: Never these keys.
                      type: array
                      items:
                        type: string
                    appendScope:
                      title: switch
                      description: 'Label each host with its indexes. Default: only where placement needs it.'
                      x-kubernetes-preserve-unknown-fields: true
                statefulSet:
                  description: StatefulSets.
                  type: object
                  properties:
                    revisionHistoryLimit:
                      description: 'Default: 0.'
                      type: integer
                      minimum: 0
                      maximum: 2147483647
                pod:
                  description: Pods.
                  type: object
                  properties:
                    terminationGracePeriod:
                      description: 'In seconds. Default: 30.'
                      type: integer
                      minimum: 0
                      maximum: 2147483647
                template:
                  description: 'Has no effect: templates are resources, and a change to one applies at once.'
                  x-kubernetes-preserve-unknown-fields: true
                keeper:
                  description: 'Has no effect: give Keeper its files in its own manifest.'
                  x-kubernetes-preserve-unknown-fields: true
                metrics:
                  description: 'Has no effect: an installation''s labels are not put on metrics.'
                  x-kubernetes-preserve-unknown-fields: true
                status:
                  description: 'Has no effect: the status always has the same fields.'
                  x-kubernetes-preserve-unknown-fields: true
                logger:
                  description: 'Has no effect: set the chart''s `logLevel`.'
                  x-kubernetes-preserve-unknown-fields: true
              x-kubernetes-preserve-unknown-fields: true
