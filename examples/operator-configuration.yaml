# Apply it in the operator's namespace. The chart's `configuration` takes the same fields as this `spec`.
apiVersion: clickhouse.altinity.com/v1
kind: ClickHouseOperatorConfiguration
metadata:
  name: defaults
spec:
  watch:
    namespaces:
      exclude: [sandbox-.*]
  clickhouse:
    image: clickhouse/clickhouse-server:25.8
    configurationRestartPolicy:
      rules:
        - version: '*'
          rules:
            - settings/named_collections/*: 'no'
  label:
    exclude: [internal.example.com/*]
  pod:
    terminationGracePeriod: 120
