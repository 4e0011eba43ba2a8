# Generated from src/crds by `npm run generate`.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: clickhousebackups.clickhouse.granule.dev
  annotations:
    helm.sh/resource-policy: keep
    argocd.argoproj.io/sync-options: Prune=false,Delete=false
spec:
  group: clickhouse.granule.dev
  scope: Namespaced
  names:
    kind: ClickHouseBackup
    listKind: ClickHouseBackupList
    plural: clickhousebackups
    singular: clickhousebackup
    shortNames:
      - chb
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
        - name: Schedule
          type: string
          jsonPath: .spec.schedule
        - name: Phase
          type: string
          jsonPath: .status.phase
        - name: Reason
          type: string
          jsonPath: .status.conditions[0].reason
        - name: Size
          type: string
          jsonPath: .status.size
        - name: Last-success
          type: date
          jsonPath: .status.lastSuccessTime
        - name: Last-verified
          type: date
          jsonPath: .status.lastVerifiedTime
        - name: Next-run
          type: string
          jsonPath: .status.nextRunTime
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
        - name: Uploaded
          type: string
          jsonPath: .status.uploaded
          priority: 1
        - name: Rows
          type: integer
          jsonPath: .status.rows
          priority: 1
        - name: Seconds
          type: integer
          jsonPath: .status.durationSeconds
          priority: 1
        - name: Message
          type: string
          jsonPath: .status.conditions[0].message
          priority: 1
      schema:
        openAPIV3Schema:
          type: object
          description: A backup of a ClickHouseInstallation.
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
                - storage
              x-kubernetes-validations:
                - rule: self.installation == oldSelf.installation
                  message: installation cannot change
                - rule: has(self.schedule) == has(oldSelf.schedule)
                  message: a single backup cannot become a schedule, nor a schedule a single backup
                - rule: has(self.schedule) || !(has(self.timeZone) || has(self.suspend) || has(self.retention))
                  message: timeZone, suspend and retention need a schedule
                - rule: |-
                    has(self.schedule) || (has(self.storage.s3) == has(oldSelf.storage.s3) && (has(self.storage.s3)
                      ? (has(self.storage.s3.endpoint) ? has(oldSelf.storage.s3.endpoint) && self.storage.s3.endpoint == oldSelf.storage.s3.endpoint : !has(oldSelf.storage.s3.endpoint)) && (has(self.storage.s3.bucket) ? has(oldSelf.storage.s3.bucket) && self.storage.s3.bucket == oldSelf.storage.s3.bucket : !has(oldSelf.storage.s3.bucket)) && (has(self.storage.s3.path) ? has(oldSelf.storage.s3.path) && self.storage.s3.path == oldSelf.storage.s3.path : !has(oldSelf.storage.s3.path))
                      : (has(self.storage.persistentVolumeClaim.claimName) ? has(oldSelf.storage.persistentVolumeClaim.claimName) && self.storage.persistentVolumeClaim.claimName == oldSelf.storage.persistentVolumeClaim.claimName : !has(oldSelf.storage.persistentVolumeClaim.claimName)) && (has(self.storage.persistentVolumeClaim.path) ? has(oldSelf.storage.persistentVolumeClaim.path) && self.storage.persistentVolumeClaim.path == oldSelf.storage.persistentVolumeClaim.path : !has(oldSelf.storage.persistentVolumeClaim.path))))
                  message: a single backup cannot move to another place
                - rule: 'has(self.schedule) || ((has(self.tables) ? has(oldSelf.tables) && self.tables == oldSelf.tables : !has(oldSelf.tables)) && (has(self.excludeTables) ? has(oldSelf.excludeTables) && self.excludeTables == oldSelf.excludeTables : !has(oldSelf.excludeTables)) && (has(self.partitions) ? has(oldSelf.partitions) && self.partitions == oldSelf.partitions : !has(oldSelf.partitions)) && (has(self.schemaOnly) ? has(oldSelf.schemaOnly) && self.schemaOnly == oldSelf.schemaOnly : !has(oldSelf.schemaOnly)) && (has(self.rbac) ? has(oldSelf.rbac) && self.rbac == oldSelf.rbac : !has(oldSelf.rbac)) && (has(self.skipObjectDisks) ? has(oldSelf.skipObjectDisks) && self.skipObjectDisks == oldSelf.skipObjectDisks : !has(oldSelf.skipObjectDisks)))'
                  message: what a single backup holds cannot change
              description: 'A backup of every shard: once, or on a schedule.'
              properties:
                installation:
                  type: string
                  minLength: 1
                  maxLength: 253
                  description: Name of a ClickHouseInstallation in the same namespace.
                storage:
                  type: object
                  x-kubernetes-validations:
                    - rule: has(self.s3) != has(self.persistentVolumeClaim)
                      message: give exactly one of s3 and persistentVolumeClaim
                  description: Where backups are kept.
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
                schedule:
                  description: 'Five cron fields, or a word such as `@daily`. Without it: one backup, now.'
                  type: string
                  minLength: 1
                timeZone:
                  description: 'Time zone of `schedule` and `retention`. Default: `UTC`.'
                  type: string
                  minLength: 1
                suspend:
                  description: Pause the schedule. The `run-now` annotation still starts a run.
                  type: boolean
                retention:
                  type: object
                  description: A run stays if any rule keeps it. Without a rule, all stay.
                  properties:
                    keepLast:
                      description: Keep this many of the newest runs.
                      type: integer
                      minimum: 0
                      maximum: 2147483647
                    keepDaily:
                      description: Keep the newest run of each day, for this many days that have a run.
                      type: integer
                      minimum: 0
                      maximum: 2147483647
                    keepWeekly:
                      description: Keep the newest run of each week, for this many weeks. A week begins on Monday.
                      type: integer
                      minimum: 0
                      maximum: 2147483647
                    keepMonthly:
                      description: Keep the newest run of each month, for this many months.
                      type: integer
                      minimum: 0
                      maximum: 2147483647
                deletionPolicy:
                  description: 'Whether deleting this resource deletes its backups from the storage. Default: `Retain`.'
                  type: string
                  enum:
                    - Retain
                    - Delete
                pruneGraceSeconds:
                  description: 'After a deletion, unused files younger than this stay. Default: one day.'
                  type: integer
                  minimum: 0
                  maximum: 2147483647
                verify:
                  description: 'Check each run: its files'' `size`, their `content`, or by a `restore` into a throwaway server.'
                  type: string
                  enum:
                    - size
                    - content
                    - restore
                drill:
                  description: 'The throwaway server of `verify: restore`.'
                  type: object
                  properties:
                    image:
                      description: 'Default: the image of the servers that were backed up.'
                      type: string
                    resources:
                      description: Requests and limits of the server.
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                    volumeClaimSpec:
                      description: 'A temporary volume with room for a shard. Default: the node''s own disk.'
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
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
                skipObjectDisks:
                  description: Leave out tables on object-storage or encrypted disks.
                  type: boolean
                applyPatches:
                  description: First write lightweight UPDATEs into the parts. Without it they fail the run.
                  type: boolean
                mutationWaitSeconds:
                  description: 'How long to wait for unfinished mutations. Default: 60.'
                  type: integer
                  minimum: 0
                  maximum: 2147483647
                repair:
                  description: Read back the files that a run reuses, and replace damaged ones. On after a failed check.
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
                  description: A run ends `Completed` or `Failed`. A schedule is `Scheduled`, `Suspended` or `Running`.
                  type: string
                  enum:
                    - Pending
                    - Running
                    - Completed
                    - Failed
                    - Scheduled
                    - Suspended
                startTime:
                  description: When the work began.
                  type: string
                completionTime:
                  description: When it ended.
                  type: string
                durationSeconds:
                  description: How long it took.
                  type: integer
                rows:
                  description: Rows in all shards; a schedule shows its newest good run's.
                  type: integer
                bytes:
                  description: Size of all shards.
                  type: integer
                uploadedBytes:
                  description: Bytes that were sent.
                  type: integer
                size:
                  description: '`bytes`, in readable units.'
                  type: string
                uploaded:
                  description: '`uploadedBytes`, in readable units.'
                  type: string
                lastSuccessTime:
                  description: When the data of the newest good run was frozen.
                  type: string
                lastVerifiedTime:
                  description: When a check last passed.
                  type: string
                error:
                  description: Why the run, or the last run of a schedule, failed.
                  type: string
                run:
                  description: The manifest in the storage.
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
                server:
                  description: The servers that were backed up.
                  type: object
                  required:
                    - image
                    - user
                    - group
                  properties:
                    image:
                      type: string
                      description: Image of the servers.
                    user:
                      type: integer
                      description: ID of the user that owns the servers' files.
                    group:
                      type: integer
                      description: ID of the group that owns the servers' files.
                    tolerations:
                      description: Tolerations of the servers' pods.
                      type: array
                      items:
                        type: object
                        x-kubernetes-preserve-unknown-fields: true
                    imagePullSecrets:
                      description: Pull secrets for the servers' image.
                      type: array
                      items:
                        type: object
                        required:
                          - name
                        properties:
                          name:
                            type: string
                            description: Name of the Secret.
                preparation:
                  description: Makes a storage volume writable.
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
                  description: One entry a shard.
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
                cleanup:
                  description: Removes what killed or failed attempts left.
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
                deletion:
                  description: Removes the run from the storage.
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
                verification:
                  type: object
                  required:
                    - level
                    - round
                    - phase
                  description: The latest check of this run.
                  properties:
                    level:
                      type: string
                      enum:
                        - size
                        - content
                        - restore
                      description: What was checked.
                    request:
                      description: The `verify-now` annotation that asked for it.
                      type: string
                    round:
                      type: integer
                      description: Counts the checks of this run.
                    phase:
                      type: string
                      enum:
                        - Running
                        - Passed
                        - Failed
                      description: The result of the check, or `Running`.
                    startTime:
                      description: When the work began.
                      type: string
                    completionTime:
                      description: When it ended.
                      type: string
                    durationSeconds:
                      description: How long it took.
                      type: integer
                    shards:
                      description: One entry a shard.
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
                lastScheduleTime:
                  description: The last time on the schedule that got a run.
                  type: string
                nextRunTime:
                  description: The next time on the schedule.
                  type: string
                lastRunNow:
                  description: The last `run-now` annotation that got a run.
                  type: string
                lastRun:
                  description: Name of a schedule's newest run.
                  type: string
                lastGoodRun:
                  description: Name of its newest run that can be restored.
                  type: string
                runs:
                  description: How many of its runs can be restored.
                  type: integer
              default:
                observedGeneration: -1
