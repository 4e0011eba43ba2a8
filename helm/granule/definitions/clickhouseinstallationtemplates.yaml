# Generated from src/crds by `npm run generate`.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: clickhouseinstallationtemplates.clickhouse.altinity.com
  annotations:
    helm.sh/resource-policy: keep
    argocd.argoproj.io/sync-options: Prune=false,Delete=false
spec:
  group: clickhouse.altinity.com
  scope: Namespaced
  names:
    kind: ClickHouseInstallationTemplate
    listKind: ClickHouseInstallationTemplateList
    plural: clickhouseinstallationtemplates
    singular: clickhouseinstallationtemplate
    shortNames:
      - chit
  versions:
    - name: v1
      served: true
      storage: true
      additionalPrinterColumns:
        - name: Policy
          type: string
          jsonPath: .spec.templating.policy
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          type: object
          description: A part of a ClickHouseInstallation that several of them share.
          properties:
            apiVersion:
              type: string
            kind:
              type: string
            metadata:
              type: object
            spec:
              type: object
              description: The ClickHouse servers that are wanted.
              properties:
                taskID:
                  description: Names a change in status. With `restart`, a new value restarts.
                  type: string
                stop:
                  title: switch
                  description: Stop every host. Volumes stay.
                  x-kubernetes-preserve-unknown-fields: true
                suspend:
                  title: switch
                  description: Leave the installation alone, its deletion included.
                  x-kubernetes-preserve-unknown-fields: true
                troubleshoot:
                  title: switch
                  description: Keep a failed server's pod up for 30 minutes, without probes.
                  x-kubernetes-preserve-unknown-fields: true
                restart:
                  description: Restart every host once, and again for each new `taskID`.
                  type: string
                  enum:
                    - ''
                    - RollingUpdate
                namespaceDomainPattern:
                  description: 'DNS domain of a namespace, `%s` being its name. Default: `%s.svc.cluster.local`.'
                  type: string
                templating:
                  description: 'In a ClickHouseInstallationTemplate: which installations it applies to.'
                  type: object
                  properties:
                    policy:
                      description: '`auto` applies it without `useTemplates`. Default: manual.'
                      type: string
                      enum:
                        - ''
                        - auto
                        - manual
                    chiSelector:
                      description: Labels that an installation must have.
                      type: object
                      additionalProperties:
                        type: string
                useTemplates:
                  description: ClickHouseInstallationTemplates to merge in, in order.
                  type: array
                  items:
                    type: object
                    required:
                      - name
                    properties:
                      name:
                        type: string
                        minLength: 1
                        description: Its name.
                      namespace:
                        description: 'Its namespace. Default: the installation''s.'
                        type: string
                      useType:
                        description: Always `merge`.
                        type: string
                        enum:
                          - ''
                          - merge
                reconcile:
                  type: object
                  description: How changes roll out.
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
                    policy:
                      description: Sets `host.wait.exclude` and `host.wait.queries` at once.
                      type: string
                      enum:
                        - ''
                        - wait
                        - nowait
                    configMapPropagationTimeout:
                      description: 'Seconds that traffic gets to move away from a host. Default: 10.'
                      type: integer
                      minimum: 0
                      maximum: 2147483647
                    cleanup:
                      description: What happens to objects that are no longer wanted.
                      type: object
                      properties:
                        unknownObjects:
                          description: 'Objects that the manifest no longer asks for. Default: Delete.'
                          type: object
                          properties:
                            statefulSet:
                              description: For StatefulSets.
                              type: string
                              enum:
                                - ''
                                - Retain
                                - Delete
                            pvc:
                              description: For PersistentVolumeClaims.
                              type: string
                              enum:
                                - ''
                                - Retain
                                - Delete
                            configMap:
                              description: For ConfigMaps.
                              type: string
                              enum:
                                - ''
                                - Retain
                                - Delete
                            service:
                              description: For Services.
                              type: string
                              enum:
                                - ''
                                - Retain
                                - Delete
                        reconcileFailedObjects:
                          description: Objects of a host that failed. Granule always keeps them.
                          type: object
                          properties:
                            statefulSet:
                              description: For StatefulSets.
                              type: string
                              enum:
                                - ''
                                - Retain
                                - Delete
                            pvc:
                              description: For PersistentVolumeClaims.
                              type: string
                              enum:
                                - ''
                                - Retain
                                - Delete
                            configMap:
                              description: For ConfigMaps.
                              type: string
                              enum:
                                - ''
                                - Retain
                                - Delete
                            service:
                              description: For Services.
                              type: string
                              enum:
                                - ''
                                - Retain
                                - Delete
                    macros:
                      description: Expansion of macros such as `{chi}` in the configuration.
                      type: object
                      properties:
                        sections:
                          description: Where they expand.
                          type: object
                          properties:
                            users:
                              description: In `users`.
                              type: object
                              properties:
                                enabled:
                                  title: switch
                                  description: 'Default: no.'
                                  x-kubernetes-preserve-unknown-fields: true
                            profiles:
                              description: In `profiles`.
                              type: object
                              properties:
                                enabled:
                                  title: switch
                                  description: 'Default: no.'
                                  x-kubernetes-preserve-unknown-fields: true
                            quotas:
                              description: In `quotas`.
                              type: object
                              properties:
                                enabled:
                                  title: switch
                                  description: 'Default: no.'
                                  x-kubernetes-preserve-unknown-fields: true
                            settings:
                              description: In `settings`.
                              type: object
                              properties:
                                enabled:
                                  title: switch
                                  description: 'Default: no.'
                                  x-kubernetes-preserve-unknown-fields: true
                            files:
                              description: In `files`.
                              type: object
                              properties:
                                enabled:
                                  title: switch
                                  description: 'Default: no.'
                                  x-kubernetes-preserve-unknown-fields: true
                reconciling:
                  description: Older name of `reconcile`; it wins if both are set.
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
                    policy:
                      description: Sets `host.wait.exclude` and `host.wait.queries` at once.
                      type: string
                      enum:
                        - ''
                        - wait
                        - nowait
                    configMapPropagationTimeout:
                      description: 'Seconds that traffic gets to move away from a host. Default: 10.'
                      type: integer
                      minimum: 0
                      maximum: 2147483647
                    cleanup:
                      description: What happens to objects that are no longer wanted.
                      type: object
                      properties:
                        unknownObjects:
                          description: 'Objects that the manifest no longer asks for. Default: Delete.'
                          type: object
                          properties:
                            statefulSet:
                              description: For StatefulSets.
                              type: string
                              enum:
                                - ''
                                - Retain
                                - Delete
                            pvc:
                              description: For PersistentVolumeClaims.
                              type: string
                              enum:
                                - ''
                                - Retain
                                - Delete
                            configMap:
                              description: For ConfigMaps.
                              type: string
                              enum:
                                - ''
                                - Retain
                                - Delete
                            service:
                              description: For Services.
                              type: string
                              enum:
                                - ''
                                - Retain
                                - Delete
                        reconcileFailedObjects:
                          description: Objects of a host that failed. Granule always keeps them.
                          type: object
                          properties:
                            statefulSet:
                              description: For StatefulSets.
                              type: string
                              enum:
                                - ''
                                - Retain
                                - Delete
                            pvc:
                              description: For PersistentVolumeClaims.
                              type: string
                              enum:
                                - ''
                                - Retain
                                - Delete
                            configMap:
                              description: For ConfigMaps.
                              type: string
                              enum:
                                - ''
                                - Retain
                                - Delete
                            service:
                              description: For Services.
                              type: string
                              enum:
                                - ''
                                - Retain
                                - Delete
                    macros:
                      description: Expansion of macros such as `{chi}` in the configuration.
                      type: object
                      properties:
                        sections:
                          description: Where they expand.
                          type: object
                          properties:
                            users:
                              description: In `users`.
                              type: object
                              properties:
                                enabled:
                                  title: switch
                                  description: 'Default: no.'
                                  x-kubernetes-preserve-unknown-fields: true
                            profiles:
                              description: In `profiles`.
                              type: object
                              properties:
                                enabled:
                                  title: switch
                                  description: 'Default: no.'
                                  x-kubernetes-preserve-unknown-fields: true
                            quotas:
                              description: In `quotas`.
                              type: object
                              properties:
                                enabled:
                                  title: switch
                                  description: 'Default: no.'
                                  x-kubernetes-preserve-unknown-fields: true
                            settings:
                              description: In `settings`.
                              type: object
                              properties:
                                enabled:
                                  title: switch
                                  description: 'Default: no.'
                                  x-kubernetes-preserve-unknown-fields: true
                            files:
                              description: In `files`.
                              type: object
                              properties:
                                enabled:
                                  title: switch
                                  description: 'Default: no.'
                                  x-kubernetes-preserve-unknown-fields: true
                defaults:
                  description: Defaults for all clusters.
                  type: object
                  properties:
                    replicasUseFQDN:
                      title: switch
                      description: 'Servers name each other by full DNS name. Default: no.'
                      x-kubernetes-preserve-unknown-fields: true
                    distributedDDL:
                      description: '`ON CLUSTER` queries.'
                      type: object
                      properties:
                        profile:
                          description: Settings profile for those queries.
                          type: string
                    storageManagement:
                      description: Defaults for claim templates.
                      type: object
                      properties:
                        provisioner:
                          description: 'Whether PVCs are listed in the StatefulSet or mounted by name. Default: StatefulSet.'
                          type: string
                          enum:
                            - ''
                            - StatefulSet
                            - Operator
                        reclaimPolicy:
                          description: 'Whether a PVC outlives its host and the installation. Default: Delete.'
                          type: string
                          enum:
                            - ''
                            - Retain
                            - Delete
                    templates:
                      type: object
                      description: Templates to use, by name. The nearest level wins.
                      properties:
                        hostTemplate:
                          description: Name of an entry of `templates.hostTemplates`.
                          type: string
                        podTemplate:
                          description: Name of an entry of `templates.podTemplates`.
                          type: string
                        dataVolumeClaimTemplate:
                          description: Claim template for `/var/lib/clickhouse`.
                          type: string
                        volumeClaimTemplate:
                          description: Older name of `dataVolumeClaimTemplate`.
                          type: string
                        logVolumeClaimTemplate:
                          description: Claim template for `/var/log/clickhouse-server`.
                          type: string
                        serviceTemplate:
                          description: Template for the installation's Service. Read in `defaults`.
                          type: string
                        serviceTemplates:
                          description: Further Services for the whole installation.
                          type: array
                          items:
                            type: string
                        clusterServiceTemplate:
                          description: Template for a Service in front of each cluster.
                          type: string
                        shardServiceTemplate:
                          description: Template for a Service in front of each shard.
                          type: string
                        replicaServiceTemplate:
                          description: Template for each host's own Service.
                          type: string
                configuration:
                  description: The servers' configuration.
                  type: object
                  properties:
                    zookeeper:
                      type: object
                      description: Coordination for replicated tables and `ON CLUSTER`.
                      properties:
                        nodes:
                          description: The ZooKeeper or Keeper nodes.
                          type: array
                          items:
                            type: object
                            required:
                              - host
                            properties:
                              host:
                                type: string
                                minLength: 1
                                description: DNS name or address.
                              port:
                                description: 'Default: 2181.'
                                type: integer
                                minimum: 1
                                maximum: 65535
                              secure:
                                title: switch
                                description: Connect over TLS.
                                x-kubernetes-preserve-unknown-fields: true
                              availabilityZone:
                                description: Zone of the node, to prefer a near one.
                                type: string
                        session_timeout_ms:
                          description: Session timeout.
                          type: integer
                          minimum: 0
                          maximum: 2147483647
                        operation_timeout_ms:
                          description: Timeout of one operation.
                          type: integer
                          minimum: 0
                          maximum: 2147483647
                        root:
                          description: An existing path under which all others are kept.
                          type: string
                        identity:
                          description: '`user:password` for digest authentication.'
                          type: string
                        use_compression:
                          title: switch
                          description: Compress the Keeper protocol.
                          x-kubernetes-preserve-unknown-fields: true
                    users:
                      description: 'Users, by path: `alice/password`, `alice/networks/ip`.'
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                    profiles:
                      description: 'Settings profiles, by path: `default/max_threads`.'
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                    quotas:
                      description: 'Quotas, by path: `default/interval/duration`.'
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                    settings:
                      description: 'Server settings, by path: `logger/level`.'
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                    files:
                      description: 'Files, by name: `config.d/x.xml`, `users.d/y.xml`, `conf.d/z.xml`.'
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                    clusters:
                      description: 'The clusters. Default: one host.'
                      type: array
                      items:
                        type: object
                        properties:
                          name:
                            description: 'Name of the cluster. Default: `cluster`.'
                            type: string
                            maxLength: 15
                            pattern: ^[a-zA-Z0-9-]*$
                          settings:
                            description: Server settings for this level, by path, written to `conf.d`.
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                          files:
                            description: Files for this level, by name, written to `conf.d`.
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                          templates:
                            type: object
                            description: Templates to use, by name. The nearest level wins.
                            properties:
                              hostTemplate:
                                description: Name of an entry of `templates.hostTemplates`.
                                type: string
                              podTemplate:
                                description: Name of an entry of `templates.podTemplates`.
                                type: string
                              dataVolumeClaimTemplate:
                                description: Claim template for `/var/lib/clickhouse`.
                                type: string
                              volumeClaimTemplate:
                                description: Older name of `dataVolumeClaimTemplate`.
                                type: string
                              logVolumeClaimTemplate:
                                description: Claim template for `/var/log/clickhouse-server`.
                                type: string
                              serviceTemplate:
                                description: Template for the installation's Service. Read in `defaults`.
                                type: string
                              serviceTemplates:
                                description: Further Services for the whole installation.
                                type: array
                                items:
                                  type: string
                              clusterServiceTemplate:
                                description: Template for a Service in front of each cluster.
                                type: string
                              shardServiceTemplate:
                                description: Template for a Service in front of each shard.
                                type: string
                              replicaServiceTemplate:
                                description: Template for each host's own Service.
                                type: string
                          secure:
                            title: switch
                            description: 'Open the TLS ports, and use them between servers. Default: no.'
                            x-kubernetes-preserve-unknown-fields: true
                          insecure:
                            title: switch
                            description: 'Open the plain-text ports. Default: yes.'
                            x-kubernetes-preserve-unknown-fields: true
                          zookeeper:
                            type: object
                            description: Coordination for replicated tables and `ON CLUSTER`.
                            properties:
                              nodes:
                                description: The ZooKeeper or Keeper nodes.
                                type: array
                                items:
                                  type: object
                                  required:
                                    - host
                                  properties:
                                    host:
                                      type: string
                                      minLength: 1
                                      description: DNS name or address.
                                    port:
                                      description: 'Default: 2181.'
                                      type: integer
                                      minimum: 1
                                      maximum: 65535
                                    secure:
                                      title: switch
                                      description: Connect over TLS.
                                      x-kubernetes-preserve-unknown-fields: true
                                    availabilityZone:
                                      description: Zone of the node, to prefer a near one.
                                      type: string
                              session_timeout_ms:
                                description: Session timeout.
                                type: integer
                                minimum: 0
                                maximum: 2147483647
                              operation_timeout_ms:
                                description: Timeout of one operation.
                                type: integer
                                minimum: 0
                                maximum: 2147483647
                              root:
                                description: An existing path under which all others are kept.
                                type: string
                              identity:
                                description: '`user:password` for digest authentication.'
                                type: string
                              use_compression:
                                title: switch
                                description: Compress the Keeper protocol.
                                x-kubernetes-preserve-unknown-fields: true
                          schemaPolicy:
                            description: Which tables a new host gets.
                            type: object
                            properties:
                              replica:
                                description: 'What a new replica copies from its shard. Default: All.'
                                type: string
                                enum:
                                  - ''
                                  - None
                                  - All
                              shard:
                                description: 'What a new shard copies from another. Default: All.'
                                type: string
                                enum:
                                  - ''
                                  - None
                                  - All
                                  - DistributedTablesOnly
                          secret:
                            description: Shared secret with which servers sign distributed queries.
                            type: object
                            properties:
                              value:
                                description: The secret itself.
                                type: string
                              valueFrom:
                                description: Where to read it, if there is no `value`.
                                type: object
                                required:
                                  - secretKeyRef
                                properties:
                                  secretKeyRef:
                                    type: object
                                    required:
                                      - name
                                      - key
                                    description: A key of a Secret.
                                    properties:
                                      name:
                                        type: string
                                        minLength: 1
                                        description: Name of a Secret in the same namespace.
                                      key:
                                        type: string
                                        minLength: 1
                                        description: Key in that Secret.
                                      optional:
                                        description: Whether the Secret or the key may be absent.
                                        type: boolean
                              auto:
                                title: switch
                                description: Generate it, if it is not given.
                                x-kubernetes-preserve-unknown-fields: true
                          pdbManaged:
                            title: switch
                            description: 'Make a PodDisruptionBudget. Default: yes.'
                            x-kubernetes-preserve-unknown-fields: true
                          pdbMaxUnavailable:
                            description: 'Hosts that may be evicted at once. Default: 1.'
                            type: integer
                            minimum: 0
                            maximum: 2147483647
                          reconcile:
                            type: object
                            description: How changes roll out.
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
                          layout:
                            description: Shards and replicas.
                            type: object
                            properties:
                              shardsCount:
                                description: 'Number of shards. Default: 1.'
                                type: integer
                                minimum: 0
                                maximum: 2147483647
                              replicasCount:
                                description: 'Number of replicas of each shard. Default: 1.'
                                type: integer
                                minimum: 0
                                maximum: 2147483647
                              shards:
                                description: The shards, one by one.
                                type: array
                                items:
                                  type: object
                                  properties:
                                    name:
                                      description: 'Name of the shard. Default: its index.'
                                      type: string
                                      maxLength: 15
                                      pattern: ^[a-zA-Z0-9-]*$
                                    settings:
                                      description: Server settings for this level, by path, written to `conf.d`.
                                      type: object
                                      x-kubernetes-preserve-unknown-fields: true
                                    files:
                                      description: Files for this level, by name, written to `conf.d`.
                                      type: object
                                      x-kubernetes-preserve-unknown-fields: true
                                    templates:
                                      type: object
                                      description: Templates to use, by name. The nearest level wins.
                                      properties:
                                        hostTemplate:
                                          description: Name of an entry of `templates.hostTemplates`.
                                          type: string
                                        podTemplate:
                                          description: Name of an entry of `templates.podTemplates`.
                                          type: string
                                        dataVolumeClaimTemplate:
                                          description: Claim template for `/var/lib/clickhouse`.
                                          type: string
                                        volumeClaimTemplate:
                                          description: Older name of `dataVolumeClaimTemplate`.
                                          type: string
                                        logVolumeClaimTemplate:
                                          description: Claim template for `/var/log/clickhouse-server`.
                                          type: string
                                        serviceTemplate:
                                          description: Template for the installation's Service. Read in `defaults`.
                                          type: string
                                        serviceTemplates:
                                          description: Further Services for the whole installation.
                                          type: array
                                          items:
                                            type: string
                                        clusterServiceTemplate:
                                          description: Template for a Service in front of each cluster.
                                          type: string
                                        shardServiceTemplate:
                                          description: Template for a Service in front of each shard.
                                          type: string
                                        replicaServiceTemplate:
                                          description: Template for each host's own Service.
                                          type: string
                                    definitionType:
                                      description: Obsolete; it has no meaning.
                                      type: string
                                    weight:
                                      description: 'Share of the rows that a Distributed table sends here. Default: 1.'
                                      type: integer
                                      minimum: 0
                                      maximum: 2147483647
                                    internalReplication:
                                      title: switch
                                      description: 'Write to one replica only. Default: yes with several replicas.'
                                      x-kubernetes-preserve-unknown-fields: true
                                    replicasCount:
                                      description: Number of hosts in this shard.
                                      type: integer
                                      minimum: 0
                                      maximum: 2147483647
                                    replicas:
                                      description: The hosts of this shard.
                                      type: array
                                      items:
                                        type: object
                                        properties:
                                          name:
                                            description: 'Name of the host. Default: `<shard>-<replica>`.'
                                            type: string
                                            maxLength: 15
                                            pattern: ^[a-zA-Z0-9-]*$
                                          settings:
                                            description: Server settings for this level, by path, written to `conf.d`.
                                            type: object
                                            x-kubernetes-preserve-unknown-fields: true
                                          files:
                                            description: Files for this level, by name, written to `conf.d`.
                                            type: object
                                            x-kubernetes-preserve-unknown-fields: true
                                          templates:
                                            type: object
                                            description: Templates to use, by name. The nearest level wins.
                                            properties:
                                              hostTemplate:
                                                description: Name of an entry of `templates.hostTemplates`.
                                                type: string
                                              podTemplate:
                                                description: Name of an entry of `templates.podTemplates`.
                                                type: string
                                              dataVolumeClaimTemplate:
                                                description: Claim template for `/var/lib/clickhouse`.
                                                type: string
                                              volumeClaimTemplate:
                                                description: Older name of `dataVolumeClaimTemplate`.
                                                type: string
                                              logVolumeClaimTemplate:
                                                description: Claim template for `/var/log/clickhouse-server`.
                                                type: string
                                              serviceTemplate:
                                                description: Template for the installation's Service. Read in `defaults`.
                                                type: string
                                              serviceTemplates:
                                                description: Further Services for the whole installation.
                                                type: array
                                                items:
                                                  type: string
                                              clusterServiceTemplate:
                                                description: Template for a Service in front of each cluster.
                                                type: string
                                              shardServiceTemplate:
                                                description: Template for a Service in front of each shard.
                                                type: string
                                              replicaServiceTemplate:
                                                description: Template for each host's own Service.
                                                type: string
                                          secure:
                                            title: switch
                                            description: 'Open the TLS ports, and use them between servers. Default: no.'
                                            x-kubernetes-preserve-unknown-fields: true
                                          insecure:
                                            title: switch
                                            description: 'Open the plain-text ports. Default: yes.'
                                            x-kubernetes-preserve-unknown-fields: true
                                          tcpPort:
                                            description: 'Native protocol. Default: 9000.'
                                            type: integer
                                            minimum: 1
                                            maximum: 65535
                                          tlsPort:
                                            description: 'Native protocol over TLS. Default: 9440.'
                                            type: integer
                                            minimum: 1
                                            maximum: 65535
                                          httpPort:
                                            description: 'HTTP. Default: 8123.'
                                            type: integer
                                            minimum: 1
                                            maximum: 65535
                                          httpsPort:
                                            description: 'HTTPS. Default: 8443.'
                                            type: integer
                                            minimum: 1
                                            maximum: 65535
                                          interserverHTTPPort:
                                            description: 'Replication between servers. Default: 9009.'
                                            type: integer
                                            minimum: 1
                                            maximum: 65535
                              replicas:
                                description: The replicas, one by one.
                                type: array
                                items:
                                  type: object
                                  properties:
                                    name:
                                      description: 'Name of the replica. Default: its index.'
                                      type: string
                                      maxLength: 15
                                      pattern: ^[a-zA-Z0-9-]*$
                                    settings:
                                      description: Server settings for this level, by path, written to `conf.d`.
                                      type: object
                                      x-kubernetes-preserve-unknown-fields: true
                                    files:
                                      description: Files for this level, by name, written to `conf.d`.
                                      type: object
                                      x-kubernetes-preserve-unknown-fields: true
                                    templates:
                                      type: object
                                      description: Templates to use, by name. The nearest level wins.
                                      properties:
                                        hostTemplate:
                                          description: Name of an entry of `templates.hostTemplates`.
                                          type: string
                                        podTemplate:
                                          description: Name of an entry of `templates.podTemplates`.
                                          type: string
                                        dataVolumeClaimTemplate:
                                          description: Claim template for `/var/lib/clickhouse`.
                                          type: string
                                        volumeClaimTemplate:
                                          description: Older name of `dataVolumeClaimTemplate`.
                                          type: string
                                        logVolumeClaimTemplate:
                                          description: Claim template for `/var/log/clickhouse-server`.
                                          type: string
                                        serviceTemplate:
                                          description: Template for the installation's Service. Read in `defaults`.
                                          type: string
                                        serviceTemplates:
                                          description: Further Services for the whole installation.
                                          type: array
                                          items:
                                            type: string
                                        clusterServiceTemplate:
                                          description: Template for a Service in front of each cluster.
                                          type: string
                                        shardServiceTemplate:
                                          description: Template for a Service in front of each shard.
                                          type: string
                                        replicaServiceTemplate:
                                          description: Template for each host's own Service.
                                          type: string
                                    shardsCount:
                                      description: Number of shards; it can only raise the count.
                                      type: integer
                                      minimum: 0
                                      maximum: 2147483647
                                    tcpPort:
                                      description: 'Has no effect: set ports on a host, or in a host template.'
                                      x-kubernetes-preserve-unknown-fields: true
                                    httpPort:
                                      description: 'Has no effect: set ports on a host, or in a host template.'
                                      x-kubernetes-preserve-unknown-fields: true
                                    interserverHTTPPort:
                                      description: 'Has no effect: set ports on a host, or in a host template.'
                                      x-kubernetes-preserve-unknown-fields: true
                                    shards:
                                      description: This replica's host in each shard.
                                      type: array
                                      items:
                                        type: object
                                        properties:
                                          name:
                                            description: 'Name of the host. Default: `<shard>-<replica>`.'
                                            type: string
                                            maxLength: 15
                                            pattern: ^[a-zA-Z0-9-]*$
                                          settings:
                                            description: Server settings for this level, by path, written to `conf.d`.
                                            type: object
                                            x-kubernetes-preserve-unknown-fields: true
                                          files:
                                            description: Files for this level, by name, written to `conf.d`.
                                            type: object
                                            x-kubernetes-preserve-unknown-fields: true
                                          templates:
                                            type: object
                                            description: Templates to use, by name. The nearest level wins.
                                            properties:
                                              hostTemplate:
                                                description: Name of an entry of `templates.hostTemplates`.
                                                type: string
                                              podTemplate:
                                                description: Name of an entry of `templates.podTemplates`.
                                                type: string
                                              dataVolumeClaimTemplate:
                                                description: Claim template for `/var/lib/clickhouse`.
                                                type: string
                                              volumeClaimTemplate:
                                                description: Older name of `dataVolumeClaimTemplate`.
                                                type: string
                                              logVolumeClaimTemplate:
                                                description: Claim template for `/var/log/clickhouse-server`.
                                                type: string
                                              serviceTemplate:
                                                description: Template for the installation's Service. Read in `defaults`.
                                                type: string
                                              serviceTemplates:
                                                description: Further Services for the whole installation.
                                                type: array
                                                items:
                                                  type: string
                                              clusterServiceTemplate:
                                                description: Template for a Service in front of each cluster.
                                                type: string
                                              shardServiceTemplate:
                                                description: Template for a Service in front of each shard.
                                                type: string
                                              replicaServiceTemplate:
                                                description: Template for each host's own Service.
                                                type: string
                                          secure:
                                            title: switch
                                            description: 'Open the TLS ports, and use them between servers. Default: no.'
                                            x-kubernetes-preserve-unknown-fields: true
                                          insecure:
                                            title: switch
                                            description: 'Open the plain-text ports. Default: yes.'
                                            x-kubernetes-preserve-unknown-fields: true
                                          tcpPort:
                                            description: 'Native protocol. Default: 9000.'
                                            type: integer
                                            minimum: 1
                                            maximum: 65535
                                          tlsPort:
                                            description: 'Native protocol over TLS. Default: 9440.'
                                            type: integer
                                            minimum: 1
                                            maximum: 65535
                                          httpPort:
                                            description: 'HTTP. Default: 8123.'
                                            type: integer
                                            minimum: 1
                                            maximum: 65535
                                          httpsPort:
                                            description: 'HTTPS. Default: 8443.'
                                            type: integer
                                            minimum: 1
                                            maximum: 65535
                                          interserverHTTPPort:
                                            description: 'Replication between servers. Default: 9009.'
                                            type: integer
                                            minimum: 1
                                            maximum: 65535
                templates:
                  type: object
                  description: Templates, used by name from `defaults` or from the layout.
                  properties:
                    hostTemplates:
                      description: Ports and protocols of hosts.
                      type: array
                      items:
                        type: object
                        required:
                          - name
                        properties:
                          name:
                            type: string
                            minLength: 1
                            description: Name by which the template is used.
                          portDistribution:
                            description: How ports differ between hosts.
                            type: array
                            items:
                              type: object
                              properties:
                                type:
                                  description: ClusterScopeIndex adds the host's ordinal to each port.
                                  type: string
                                  enum:
                                    - ''
                                    - Unspecified
                                    - ClusterScopeIndex
                          spec:
                            description: Ports, `secure`, `insecure` and templates for the hosts.
                            type: object
                            properties:
                              name:
                                description: 'Name of the host. Default: `<shard>-<replica>`.'
                                type: string
                                maxLength: 15
                                pattern: ^[a-zA-Z0-9-]*$
                              settings:
                                description: Server settings for this level, by path, written to `conf.d`.
                                type: object
                                x-kubernetes-preserve-unknown-fields: true
                              files:
                                description: Files for this level, by name, written to `conf.d`.
                                type: object
                                x-kubernetes-preserve-unknown-fields: true
                              templates:
                                type: object
                                description: Templates to use, by name. The nearest level wins.
                                properties:
                                  hostTemplate:
                                    description: Name of an entry of `templates.hostTemplates`.
                                    type: string
                                  podTemplate:
                                    description: Name of an entry of `templates.podTemplates`.
                                    type: string
                                  dataVolumeClaimTemplate:
                                    description: Claim template for `/var/lib/clickhouse`.
                                    type: string
                                  volumeClaimTemplate:
                                    description: Older name of `dataVolumeClaimTemplate`.
                                    type: string
                                  logVolumeClaimTemplate:
                                    description: Claim template for `/var/log/clickhouse-server`.
                                    type: string
                                  serviceTemplate:
                                    description: Template for the installation's Service. Read in `defaults`.
                                    type: string
                                  serviceTemplates:
                                    description: Further Services for the whole installation.
                                    type: array
                                    items:
                                      type: string
                                  clusterServiceTemplate:
                                    description: Template for a Service in front of each cluster.
                                    type: string
                                  shardServiceTemplate:
                                    description: Template for a Service in front of each shard.
                                    type: string
                                  replicaServiceTemplate:
                                    description: Template for each host's own Service.
                                    type: string
                              secure:
                                title: switch
                                description: 'Open the TLS ports, and use them between servers. Default: no.'
                                x-kubernetes-preserve-unknown-fields: true
                              insecure:
                                title: switch
                                description: 'Open the plain-text ports. Default: yes.'
                                x-kubernetes-preserve-unknown-fields: true
                              tcpPort:
                                description: 'Native protocol. Default: 9000.'
                                type: integer
                                minimum: 1
                                maximum: 65535
                              tlsPort:
                                description: 'Native protocol over TLS. Default: 9440.'
                                type: integer
                                minimum: 1
                                maximum: 65535
                              httpPort:
                                description: 'HTTP. Default: 8123.'
                                type: integer
                                minimum: 1
                                maximum: 65535
                              httpsPort:
                                description: 'HTTPS. Default: 8443.'
                                type: integer
                                minimum: 1
                                maximum: 65535
                              interserverHTTPPort:
                                description: 'Replication between servers. Default: 9009.'
                                type: integer
                                minimum: 1
                                maximum: 65535
                    podTemplates:
                      description: Pods.
                      type: array
                      items:
                        type: object
                        required:
                          - name
                        properties:
                          name:
                            type: string
                            minLength: 1
                            description: Name by which the template is used.
                          generateName:
                            description: Name of the object, with macros such as `{chi}`.
                            type: string
                          zone:
                            description: Run only on nodes that have one of these values in a label.
                            type: object
                            properties:
                              key:
                                description: 'The label. Default: `topology.kubernetes.io/zone`.'
                                type: string
                              values:
                                description: The values.
                                type: array
                                items:
                                  type: string
                          distribution:
                            description: OnePerHost is the older form of ClickHouseAntiAffinity.
                            type: string
                            enum:
                              - ''
                              - Unspecified
                              - OnePerHost
                          podDistribution:
                            description: Rules that place servers on nodes.
                            type: array
                            items:
                              type: object
                              properties:
                                type:
                                  description: Which servers keep apart, or together.
                                  type: string
                                  enum:
                                    - ''
                                    - Unspecified
                                    - ClickHouseAntiAffinity
                                    - ShardAntiAffinity
                                    - ReplicaAntiAffinity
                                    - AnotherNamespaceAntiAffinity
                                    - AnotherClickHouseInstallationAntiAffinity
                                    - AnotherClusterAntiAffinity
                                    - MaxNumberPerNode
                                    - NamespaceAffinity
                                    - ClickHouseInstallationAffinity
                                    - ClusterAffinity
                                    - ShardAffinity
                                    - ReplicaAffinity
                                    - PreviousTailAffinity
                                    - CircularReplication
                                scope:
                                  description: 'Among which servers an anti-affinity holds. Default: Cluster; for MaxNumberPerNode, all.'
                                  type: string
                                  enum:
                                    - ''
                                    - Unspecified
                                    - Shard
                                    - Replica
                                    - Cluster
                                    - ClickHouseInstallation
                                    - Namespace
                                number:
                                  description: 'For MaxNumberPerNode: how many servers a node may hold.'
                                  type: integer
                                  minimum: 0
                                  maximum: 2147483647
                                topologyKey:
                                  description: 'The node label that counts. Default: `kubernetes.io/hostname`.'
                                  type: string
                          metadata:
                            description: Metadata for the object.
                            type: object
                            properties:
                              labels:
                                description: Labels for the object.
                                type: object
                                additionalProperties:
                                  type: string
                              annotations:
                                description: Annotations for the object.
                                type: object
                                additionalProperties:
                                  type: string
                            x-kubernetes-preserve-unknown-fields: true
                          spec:
                            description: A Kubernetes pod spec.
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                    volumeClaimTemplates:
                      description: Volumes.
                      maxItems: 100
                      type: array
                      items:
                        type: object
                        required:
                          - name
                        properties:
                          name:
                            type: string
                            minLength: 1
                            description: Name by which the template is used.
                          provisioner:
                            description: 'Whether PVCs are listed in the StatefulSet or mounted by name. Default: StatefulSet.'
                            type: string
                            enum:
                              - ''
                              - StatefulSet
                              - Operator
                          reclaimPolicy:
                            description: 'Whether a PVC outlives its host and the installation. Default: Delete.'
                            type: string
                            enum:
                              - ''
                              - Retain
                              - Delete
                          metadata:
                            description: Metadata for the object.
                            type: object
                            properties:
                              labels:
                                description: Labels for the object.
                                type: object
                                additionalProperties:
                                  type: string
                              annotations:
                                description: Annotations for the object.
                                type: object
                                additionalProperties:
                                  type: string
                            x-kubernetes-preserve-unknown-fields: true
                          spec:
                            description: A Kubernetes PersistentVolumeClaim spec.
                            type: object
                            x-kubernetes-validations:
                              - rule: '!has(self.reclaimPolicy)'
                                message: reclaimPolicy belongs beside the claim template's "spec", not inside it
                            properties:
                              reclaimPolicy:
                                description: 'Refused here: it belongs one level up.'
                                type: string
                            x-kubernetes-preserve-unknown-fields: true
                    serviceTemplates:
                      description: Services.
                      type: array
                      items:
                        type: object
                        required:
                          - name
                        properties:
                          name:
                            type: string
                            minLength: 1
                            description: Name by which the template is used.
                          generateName:
                            description: Name of the object, with macros such as `{chi}`.
                            type: string
                          metadata:
                            description: Metadata for the object.
                            type: object
                            properties:
                              labels:
                                description: Labels for the object.
                                type: object
                                additionalProperties:
                                  type: string
                              annotations:
                                description: Annotations for the object.
                                type: object
                                additionalProperties:
                                  type: string
                            x-kubernetes-preserve-unknown-fields: true
                          spec:
                            description: A Kubernetes Service spec.
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
