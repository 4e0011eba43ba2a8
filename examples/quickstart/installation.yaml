# Two shards of two replicas, a password from a Secret, and volumes that outlive the installation.
apiVersion: v1
kind: Secret
metadata:
  name: demo-passwords
stringData:
  app: change-me
---
apiVersion: clickhouse.altinity.com/v1
kind: ClickHouseInstallation
metadata:
  name: demo
spec:
  defaults:
    templates:
      podTemplate: server
      dataVolumeClaimTemplate: data
  configuration:
    zookeeper:
      nodes:
        - host: zookeeper # from zookeeper.yaml
    users:
      app/password:
        valueFrom:
          secretKeyRef:
            name: demo-passwords
            key: app
      app/networks/ip: '::/0'
    clusters:
      - name: main
        layout:
          shardsCount: 2
          replicasCount: 2
  templates:
    podTemplates:
      - name: server
        spec:
          securityContext:
            runAsNonRoot: true
            runAsUser: 101
            runAsGroup: 101
            fsGroup: 101
            fsGroupChangePolicy: OnRootMismatch
            seccompProfile:
              type: RuntimeDefault
          containers:
            - name: clickhouse
              image: clickhouse/clickhouse-server:25.8
              securityContext:
                allowPrivilegeEscalation: false
                capabilities:
                  drop: [ALL]
    volumeClaimTemplates:
      - name: data
        reclaimPolicy: Retain
        spec:
          accessModes: [ReadWriteOnce]
          resources:
            requests:
              storage: 1Gi
