# Generated from src/crds by `npm run generate`.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: clickhouserestores.clickhouse.granule.dev
  annotations:
    helm.sh/resource-policy: keep
    argocd.argoproj.io/sync-options: Prune=false,Delete=false
spec:
  group: clickhouse.granule.dev
  scope: Namespaced
  names:
    kind: ClickHouseRestore
    listKind: ClickHouseRestoreList
    plural: clickhouserestores
    singular: clickhouserestore
    shortNames:
      - chr
  versions:
    - name: v1
      served: true
      storage: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Installation
          type: string
          jsonPath: .spec.installation
        - name: Phase
          type: string
          jsonPath: .status.phase
        - name: Taken
          type: string
          jsonPath: .status.run.time
        - name: Rows
          type: integer
          jsonPath: .status.rows
        - name: Seconds
          type: integer
          jsonPath: .status.durationSeconds
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
        - name: Message
          type: string
          jsonPath: .status.conditions[0].message
          priority: 1
      schema:
        openAPIV3Schema:
          type: object
          description: A restore of a backup into a ClickHouseInstallation.
          required:
            - spec
          properties:
            apiVersion:
              type: string
            kind:
              type: string
            metadata:
              type: object
            spec:
              type: object
              required:
                - installation
              x-kubernetes-validations:
                - rule: self == oldSelf
                  message: spec is immutable
                - rule: has(self.backup) || has(self.storage)
                  message: give backup, storage or both
                - rule: '!self.?keepReplaced.orValue(false) || self.?overwrite.orValue(false)'
                  message: keepReplaced needs overwrite
                - rule: '!has(self.from) || has(self.storage)'
                  message: from needs storage
                - rule: '!(self.?schemaOnly.orValue(false) && self.?dataOnly.orValue(false))'
                  message: schemaOnly and dataOnly exclude each other
              description: One restore of every shard. It runs once.
              properties:
                installation:
                  type: string
                  minLength: 1
                  maxLength: 253
                  description: Name of a ClickHouseInstallation in the same namespace.
                backup:
                  description: 'A ClickHouseBackup in the same namespace; a schedule stands for its newest good run. With `storage`: the name that the backup or schedule had, and by default any.'
                  type: string
                  minLength: 1
                before:
                  description: Take the newest run from before this time, such as `2026-03-01T09:00:00Z`.
                  type: string
                  format: date-time
                  pattern: ^(?:(?:\d\d[2468][048]|\d\d[13579][26]|\d\d0[48]|[02468][048]00|[13579][26]00)-02-29|\d{4}-(?:(?:0[13578]|1[02])-(?:0[1-9]|[12]\d|3[01])|(?:0[469]|11)-(?:0[1-9]|[12]\d|30)|(?:02)-(?:0[1-9]|1\d|2[0-8])))T(?:(?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d(?:\.\d+)?(?:Z|([+-](?:[01]\d|2[0-3]):[0-5]\d)))$
                storage:
                  description: Look in this storage, when the resources are gone.
                  type: object
                  x-kubernetes-validations:
                    - rule: has(self.s3) != has(self.persistentVolumeClaim)
                      message: give exactly one of s3 and persistentVolumeClaim
                  properties:
                    s3:
                      description: S3, or a service that speaks its protocol.
                      type: object
                      required:
                        - bucket
                      properties:
                        bucket:
                          type: string
                          maxLength: 255
                          pattern: ^[a-zA-Z0-9][a-zA-Z0-9._-]*$
                          description: An existing bucket.
                        path:
                          description: Prefix of all keys. Give each Kubernetes cluster its own.
                          type: string
                          maxLength: 512
                        endpoint:
                          description: URL of the service, if it is not AWS.
                          type: string
                          maxLength: 512
                          pattern: ^https?:\/\/[^@]+$
                        region:
                          description: Region of the bucket.
                          type: string
                        pathStyle:
                          description: 'Name the bucket in the path. Default: only with `endpoint`.'
                          type: boolean
                        credentialsSecret:
                          description: A Secret with the keys `AWS_ACCESS_KEY_ID` and `AWS_SECRET_ACCESS_KEY`. Without it, the identity of `job.serviceAccountName` is used.
                          type: string
                        caSecret:
                          description: A Secret key with the CA certificate for an HTTPS endpoint (PEM).
                          type: object
                          required:
                            - name
                            - key
                          properties:
                            name:
                              type: string
                              minLength: 1
                              description: Name of a Secret in the same namespace.
                            key:
                              type: string
                              minLength: 1
                              description: Key in that Secret.
                        serverSideEncryption:
                          description: How the service encrypts objects.
                          type: string
                          enum:
                            - AES256
                            - aws:kms
                        kmsKeyId:
                          description: The key for `aws:kms`.
                          type: string
                        storageClass:
                          description: Storage class of the data, such as `STANDARD_IA`.
                          type: string
                    persistentVolumeClaim:
                      description: A volume. With shards on several nodes it must be `ReadWriteMany`.
                      type: object
                      required:
                        - claimName
                      properties:
                        claimName:
                          type: string
                          minLength: 1
                          maxLength: 253
                          description: An existing PVC in the same namespace.
                        path:
                          description: A folder on that volume.
                          type: string
                          maxLength: 512
                    bandwidthLimit:
                      description: Bytes a second for each Job, such as `100Mi`.
                      type: string
                      pattern: ^[1-9]\d*(k|[KMG]i?)?$
                from:
                  description: 'With `storage`: the installation that the backup was taken from.'
                  type: object
                  properties:
                    namespace:
                      description: 'Default: this resource''s.'
                      type: string
                      minLength: 1
                    installation:
                      description: 'Default: `installation`.'
                      type: string
                      minLength: 1
                overwrite:
                  description: Replace tables that have rows. Without it they are refused.
                  type: boolean
                keepReplaced:
                  description: 'With `overwrite`: keep the replaced rows in the database `granule_replaced`. The status lists the tables as `keptTables`.'
                  type: boolean
                tables:
                  description: 'Patterns such as `db.*`. Default: every table.'
                  minItems: 1
                  maxItems: 1000
                  type: array
                  items:
                    type: string
                    minLength: 1
                    maxLength: 1024
                excludeTables:
                  description: Patterns of tables to leave out, even if `tables` matches them.
                  minItems: 1
                  maxItems: 1000
                  type: array
                  items:
                    type: string
                    minLength: 1
                    maxLength: 1024
                partitions:
                  description: 'Each as for `--partitions`: ids, values or tuples. Default: every partition.'
                  minItems: 1
                  maxItems: 1000
                  type: array
                  items:
                    type: string
                    minLength: 1
                    maxLength: 1024
                schemaOnly:
                  description: Leave the rows out.
                  type: boolean
                rbac:
                  description: Include the users, roles and policies that were made by SQL.
                  type: boolean
                dataOnly:
                  description: Load rows into tables that exist.
                  type: boolean
                databaseMapping:
                  description: Restore each database under another name.
                  type: object
                  additionalProperties:
                    type: string
                tableMapping:
                  description: Restore each table under another name.
                  type: object
                  additionalProperties:
                    type: string
                diskMapping:
                  description: Put the parts of each disk on another.
                  type: object
                  additionalProperties:
                    type: string
                zooKeeperPathMapping:
                  description: Replace the start of paths in ZooKeeper.
                  type: object
                  additionalProperties:
                    type: string
                holdTTL:
                  description: Leave TTL merges stopped, so that expired rows stay.
                  type: boolean
                job:
                  description: Settings of the Jobs.
                  type: object
                  properties:
                    resources:
                      description: Requests and limits of the container.
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                    serviceAccountName:
                      description: Service account of the pods, for IRSA or Pod Identity.
                      type: string
                    priorityClassName:
                      description: Priority of the pods.
                      type: string
                    imagePullSecrets:
                      description: Pull secrets for Granule's image.
                      type: array
                      items:
                        type: object
                        required:
                          - name
                        properties:
                          name:
                            type: string
                            description: Name of the Secret.
                    tolerations:
                      description: Tolerations to add to those of the server's pod.
                      type: array
                      items:
                        type: object
                        x-kubernetes-preserve-unknown-fields: true
                    labels:
                      description: Labels for the Jobs and their pods.
                      type: object
                      additionalProperties:
                        type: string
                    annotations:
                      description: Annotations for the Jobs and their pods.
                      type: object
                      additionalProperties:
                        type: string
                    deadlineSeconds:
                      description: 'The longest that one attempt may take. Default: no limit.'
                      type: integer
                      minimum: 1
                      maximum: 2147483647
                    retries:
                      description: 'Further attempts after a retryable failure. Default: 3.'
                      type: integer
                      minimum: 0
                      maximum: 20
            status:
              type: object
              description: What the operator has observed.
              properties:
                observedGeneration:
                  description: The generation that this status describes.
                  type: integer
                conditions:
                  description: '`Ready`, and `Reconciling` or `Stalled` until then; or `Idle`.'
                  type: array
                  items:
                    type: object
                    required:
                      - type
                      - status
                      - reason
                      - message
                      - lastTransitionTime
                    properties:
                      type:
                        type: string
                        description: What the condition is about.
                      status:
                        type: string
                        enum:
                          - 'True'
                          - 'False'
                          - Unknown
                        description: Whether it holds.
                      reason:
                        type: string
                        description: Why, in one word.
                      message:
                        type: string
                        description: Why, in a sentence.
                      lastTransitionTime:
                        type: string
                        description: When `status` last changed.
                      observedGeneration:
                        description: The generation that it was worked out from.
                        type: integer
                phase:
                  description: '`Completed` and `Failed` are final.'
                  type: string
                  enum:
                    - Pending
                    - Running
                    - Completed
                    - Failed
                startTime:
                  description: When the work began.
                  type: string
                completionTime:
                  description: When it ended.
                  type: string
                durationSeconds:
                  description: How long it took.
                  type: integer
                backup:
                  description: The ClickHouseBackup that was chosen.
                  type: string
                run:
                  description: The run that was chosen.
                  type: object
                  required:
                    - name
                    - source
                    - time
                    - freezeSpreadMs
                    - clusters
                  properties:
                    name:
                      type: string
                      description: Name of the run in the storage.
                    source:
                      type: string
                      description: The installation that it was taken from, as `namespace.name`.
                    time:
                      type: string
                      description: When the first shard was frozen.
                    freezeSpreadMs:
                      type: integer
                      description: Time from the first shard to be frozen to the last.
                    clusters:
                      type: array
                      description: The clusters and shards of the run.
                      items:
                        type: object
                        required:
                          - name
                          - shards
                        properties:
                          name:
                            type: string
                            description: Name of the cluster.
                          shards:
                            type: integer
                            description: Number of its shards.
                storage:
                  description: Where that run is.
                  type: object
                  x-kubernetes-validations:
                    - rule: has(self.s3) != has(self.persistentVolumeClaim)
                      message: give exactly one of s3 and persistentVolumeClaim
                  properties:
                    s3:
                      description: S3, or a service that speaks its protocol.
                      type: object
                      required:
                        - bucket
                      properties:
                        bucket:
                          type: string
                          maxLength: 255
                          pattern: ^[a-zA-Z0-9][a-zA-Z0-9._-]*$
                          description: An existing bucket.
                        path:
                          description: Prefix of all keys. Give each Kubernetes cluster its own.
                          type: string
                          maxLength: 512
                        endpoint:
                          description: URL of the service, if it is not AWS.
                          type: string
                          maxLength: 512
                          pattern: ^https?:\/\/[^@]+$
                        region:
                          description: Region of the bucket.
                          type: string
                        pathStyle:
                          description: 'Name the bucket in the path. Default: only with `endpoint`.'
                          type: boolean
                        credentialsSecret:
                          description: A Secret with the keys `AWS_ACCESS_KEY_ID` and `AWS_SECRET_ACCESS_KEY`. Without it, the identity of `job.serviceAccountName` is used.
                          type: string
                        caSecret:
                          description: A Secret key with the CA certificate for an HTTPS endpoint (PEM).
                          type: object
                          required:
                            - name
                            - key
                          properties:
                            name:
                              type: string
                              minLength: 1
                              description: Name of a Secret in the same namespace.
                            key:
                              type: string
                              minLength: 1
                              description: Key in that Secret.
                        serverSideEncryption:
                          description: How the service encrypts objects.
                          type: string
                          enum:
                            - AES256
                            - aws:kms
                        kmsKeyId:
                          description: The key for `aws:kms`.
                          type: string
                        storageClass:
                          description: Storage class of the data, such as `STANDARD_IA`.
                          type: string
                    persistentVolumeClaim:
                      description: A volume. With shards on several nodes it must be `ReadWriteMany`.
                      type: object
                      required:
                        - claimName
                      properties:
                        claimName:
                          type: string
                          minLength: 1
                          maxLength: 253
                          description: An existing PVC in the same namespace.
                        path:
                          description: A folder on that volume.
                          type: string
                          maxLength: 512
                    bandwidthLimit:
                      description: Bytes a second for each Job, such as `100Mi`.
                      type: string
                      pattern: ^[1-9]\d*(k|[KMG]i?)?$
                layout:
                  description: The installation when the restore began.
                  type: array
                  items:
                    type: object
                    required:
                      - shard
                      - hosts
                    properties:
                      shard:
                        type: string
                        description: As `cluster/shard`.
                      hosts:
                        type: array
                        description: Its replicas.
                        items:
                          type: string
                rows:
                  description: Rows in all shards.
                  type: integer
                bytes:
                  description: Size of all shards.
                  type: integer
                replacedRows:
                  description: Rows that `overwrite` removed, in all shards.
                  type: integer
                error:
                  description: Why it failed.
                  type: string
                search:
                  description: Finds the run in the storage.
                  type: array
                  items:
                    type: object
                    required:
                      - name
                      - phase
                    properties:
                      name:
                        type: string
                        description: The shard, as `cluster/shard`; or the host or the step.
                      phase:
                        type: string
                        enum:
                          - Pending
                          - Running
                          - Completed
                          - Failed
                        description: '`Completed` and `Failed` are final.'
                      host:
                        description: The host that the last Job worked on.
                        type: string
                      job:
                        description: Name of the Job, while it runs.
                        type: string
                      since:
                        description: When it entered this phase.
                        type: string
                      failures:
                        description: Attempts that have failed.
                        type: integer
                      failedOn:
                        description: The hosts on which attempts have failed.
                        type: array
                        items:
                          type: string
                      killedOn:
                        description: Hosts where an attempt could not clean up.
                        type: array
                        items:
                          type: string
                      progress:
                        description: What the Job last reported.
                        type: string
                      error:
                        description: The Job's own error, or what is waited for.
                        type: string
                      damaged:
                        description: The fault is in the stored backup.
                        type: boolean
                      tables:
                        description: Number of tables.
                        type: integer
                      rows:
                        description: Number of rows.
                        type: integer
                      bytes:
                        description: Size of the data.
                        type: integer
                      uploadedBytes:
                        description: Bytes that were sent.
                        type: integer
                      uploadedBlobs:
                        description: Large files that the storage did not have yet.
                        type: integer
                      replacedRows:
                        description: Rows that a restore removed.
                        type: integer
                      keptTables:
                        description: The tables in which the replaced rows are kept.
                        type: array
                        items:
                          type: string
                      after:
                        description: Shards that are restored first, because this one shares tables with them.
                        type: array
                        items:
                          type: string
                      warnings:
                        description: The Job's warnings.
                        type: array
                        items:
                          type: string
                checks:
                  description: A dry run on each shard, before any is changed.
                  type: array
                  items:
                    type: object
                    required:
                      - name
                      - phase
                    properties:
                      name:
                        type: string
                        description: The shard, as `cluster/shard`; or the host or the step.
                      phase:
                        type: string
                        enum:
                          - Pending
                          - Running
                          - Completed
                          - Failed
                        description: '`Completed` and `Failed` are final.'
                      host:
                        description: The host that the last Job worked on.
                        type: string
                      job:
                        description: Name of the Job, while it runs.
                        type: string
                      since:
                        description: When it entered this phase.
                        type: string
                      failures:
                        description: Attempts that have failed.
                        type: integer
                      failedOn:
                        description: The hosts on which attempts have failed.
                        type: array
                        items:
                          type: string
                      killedOn:
                        description: Hosts where an attempt could not clean up.
                        type: array
                        items:
                          type: string
                      progress:
                        description: What the Job last reported.
                        type: string
                      error:
                        description: The Job's own error, or what is waited for.
                        type: string
                      damaged:
                        description: The fault is in the stored backup.
                        type: boolean
                      tables:
                        description: Number of tables.
                        type: integer
                      rows:
                        description: Number of rows.
                        type: integer
                      bytes:
                        description: Size of the data.
                        type: integer
                      uploadedBytes:
                        description: Bytes that were sent.
                        type: integer
                      uploadedBlobs:
                        description: Large files that the storage did not have yet.
                        type: integer
                      replacedRows:
                        description: Rows that a restore removed.
                        type: integer
                      keptTables:
                        description: The tables in which the replaced rows are kept.
                        type: array
                        items:
                          type: string
                      after:
                        description: Shards that are restored first, because this one shares tables with them.
                        type: array
                        items:
                          type: string
                      warnings:
                        description: The Job's warnings.
                        type: array
                        items:
                          type: string
                staging:
                  description: Each host builds its tables aside, before any host swaps.
                  type: array
                  items:
                    type: object
                    required:
                      - name
                      - phase
                    properties:
                      name:
                        type: string
                        description: The shard, as `cluster/shard`; or the host or the step.
                      phase:
                        type: string
                        enum:
                          - Pending
                          - Running
                          - Completed
                          - Failed
                        description: '`Completed` and `Failed` are final.'
                      host:
                        description: The host that the last Job worked on.
                        type: string
                      job:
                        description: Name of the Job, while it runs.
                        type: string
                      since:
                        description: When it entered this phase.
                        type: string
                      failures:
                        description: Attempts that have failed.
                        type: integer
                      failedOn:
                        description: The hosts on which attempts have failed.
                        type: array
                        items:
                          type: string
                      killedOn:
                        description: Hosts where an attempt could not clean up.
                        type: array
                        items:
                          type: string
                      progress:
                        description: What the Job last reported.
                        type: string
                      error:
                        description: The Job's own error, or what is waited for.
                        type: string
                      damaged:
                        description: The fault is in the stored backup.
                        type: boolean
                      tables:
                        description: Number of tables.
                        type: integer
                      rows:
                        description: Number of rows.
                        type: integer
                      bytes:
                        description: Size of the data.
                        type: integer
                      uploadedBytes:
                        description: Bytes that were sent.
                        type: integer
                      uploadedBlobs:
                        description: Large files that the storage did not have yet.
                        type: integer
                      replacedRows:
                        description: Rows that a restore removed.
                        type: integer
                      keptTables:
                        description: The tables in which the replaced rows are kept.
                        type: array
                        items:
                          type: string
                      after:
                        description: Shards that are restored first, because this one shares tables with them.
                        type: array
                        items:
                          type: string
                      warnings:
                        description: The Job's warnings.
                        type: array
                        items:
                          type: string
                shards:
                  description: The first replica of each shard.
                  type: array
                  items:
                    type: object
                    required:
                      - name
                      - phase
                    properties:
                      name:
                        type: string
                        description: The shard, as `cluster/shard`; or the host or the step.
                      phase:
                        type: string
                        enum:
                          - Pending
                          - Running
                          - Completed
                          - Failed
                        description: '`Completed` and `Failed` are final.'
                      host:
                        description: The host that the last Job worked on.
                        type: string
                      job:
                        description: Name of the Job, while it runs.
                        type: string
                      since:
                        description: When it entered this phase.
                        type: string
                      failures:
                        description: Attempts that have failed.
                        type: integer
                      failedOn:
                        description: The hosts on which attempts have failed.
                        type: array
                        items:
                          type: string
                      killedOn:
                        description: Hosts where an attempt could not clean up.
                        type: array
                        items:
                          type: string
                      progress:
                        description: What the Job last reported.
                        type: string
                      error:
                        description: The Job's own error, or what is waited for.
                        type: string
                      damaged:
                        description: The fault is in the stored backup.
                        type: boolean
                      tables:
                        description: Number of tables.
                        type: integer
                      rows:
                        description: Number of rows.
                        type: integer
                      bytes:
                        description: Size of the data.
                        type: integer
                      uploadedBytes:
                        description: Bytes that were sent.
                        type: integer
                      uploadedBlobs:
                        description: Large files that the storage did not have yet.
                        type: integer
                      replacedRows:
                        description: Rows that a restore removed.
                        type: integer
                      keptTables:
                        description: The tables in which the replaced rows are kept.
                        type: array
                        items:
                          type: string
                      after:
                        description: Shards that are restored first, because this one shares tables with them.
                        type: array
                        items:
                          type: string
                      warnings:
                        description: The Job's warnings.
                        type: array
                        items:
                          type: string
                replicas:
                  description: Each further replica.
                  type: array
                  items:
                    type: object
                    required:
                      - name
                      - phase
                    properties:
                      name:
                        type: string
                        description: The shard, as `cluster/shard`; or the host or the step.
                      phase:
                        type: string
                        enum:
                          - Pending
                          - Running
                          - Completed
                          - Failed
                        description: '`Completed` and `Failed` are final.'
                      host:
                        description: The host that the last Job worked on.
                        type: string
                      job:
                        description: Name of the Job, while it runs.
                        type: string
                      since:
                        description: When it entered this phase.
                        type: string
                      failures:
                        description: Attempts that have failed.
                        type: integer
                      failedOn:
                        description: The hosts on which attempts have failed.
                        type: array
                        items:
                          type: string
                      killedOn:
                        description: Hosts where an attempt could not clean up.
                        type: array
                        items:
                          type: string
                      progress:
                        description: What the Job last reported.
                        type: string
                      error:
                        description: The Job's own error, or what is waited for.
                        type: string
                      damaged:
                        description: The fault is in the stored backup.
                        type: boolean
                      tables:
                        description: Number of tables.
                        type: integer
                      rows:
                        description: Number of rows.
                        type: integer
                      bytes:
                        description: Size of the data.
                        type: integer
                      uploadedBytes:
                        description: Bytes that were sent.
                        type: integer
                      uploadedBlobs:
                        description: Large files that the storage did not have yet.
                        type: integer
                      replacedRows:
                        description: Rows that a restore removed.
                        type: integer
                      keptTables:
                        description: The tables in which the replaced rows are kept.
                        type: array
                        items:
                          type: string
                      after:
                        description: Shards that are restored first, because this one shares tables with them.
                        type: array
                        items:
                          type: string
                      warnings:
                        description: The Job's warnings.
                        type: array
                        items:
                          type: string
                discards:
                  description: After a failure, each host that did not swap drops its staged tables.
                  type: array
                  items:
                    type: object
                    required:
                      - name
                      - phase
                    properties:
                      name:
                        type: string
                        description: The shard, as `cluster/shard`; or the host or the step.
                      phase:
                        type: string
                        enum:
                          - Pending
                          - Running
                          - Completed
                          - Failed
                        description: '`Completed` and `Failed` are final.'
                      host:
                        description: The host that the last Job worked on.
                        type: string
                      job:
                        description: Name of the Job, while it runs.
                        type: string
                      since:
                        description: When it entered this phase.
                        type: string
                      failures:
                        description: Attempts that have failed.
                        type: integer
                      failedOn:
                        description: The hosts on which attempts have failed.
                        type: array
                        items:
                          type: string
                      killedOn:
                        description: Hosts where an attempt could not clean up.
                        type: array
                        items:
                          type: string
                      progress:
                        description: What the Job last reported.
                        type: string
                      error:
                        description: The Job's own error, or what is waited for.
                        type: string
                      damaged:
                        description: The fault is in the stored backup.
                        type: boolean
                      tables:
                        description: Number of tables.
                        type: integer
                      rows:
                        description: Number of rows.
                        type: integer
                      bytes:
                        description: Size of the data.
                        type: integer
                      uploadedBytes:
                        description: Bytes that were sent.
                        type: integer
                      uploadedBlobs:
                        description: Large files that the storage did not have yet.
                        type: integer
                      replacedRows:
                        description: Rows that a restore removed.
                        type: integer
                      keptTables:
                        description: The tables in which the replaced rows are kept.
                        type: array
                        items:
                          type: string
                      after:
                        description: Shards that are restored first, because this one shares tables with them.
                        type: array
                        items:
                          type: string
                      warnings:
                        description: The Job's warnings.
                        type: array
                        items:
                          type: string
              default:
                observedGeneration: -1
