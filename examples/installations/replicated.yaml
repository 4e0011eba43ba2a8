# Two shards of two replicas. The replicas of a shard run in different zones.
apiVersion: clickhouse.altinity.com/v1
kind: ClickHouseInstallation
metadata:
  name: replicated
spec:
  defaults:
    replicasUseFQDN: 'yes'
    storageManagement:
      reclaimPolicy: Retain
    templates:
      podTemplate: spread
      dataVolumeClaimTemplate: data
      logVolumeClaimTemplate: logs
  configuration:
    zookeeper:
      nodes:
        - host: zookeeper-0.zookeeper
        - host: zookeeper-1.zookeeper
        - host: zookeeper-2.zookeeper
    clusters:
      - name: main
        secret:
          auto: 'yes'
        layout:
          shardsCount: 2
          replicasCount: 2
  templates:
    podTemplates:
      - name: spread
        podDistribution:
          - type: ShardAntiAffinity
            topologyKey: topology.kubernetes.io/zone
        spec:
          containers:
            - name: clickhouse
              image: clickhouse/clickhouse-server:25.8
              resources:
                requests:
                  cpu: 2
                  memory: 8Gi
    volumeClaimTemplates:
      - name: data
        spec:
          resources:
            requests:
              storage: 100Gi
      - name: logs
        reclaimPolicy: Delete
        spec:
          resources:
            requests:
              storage: 5Gi
