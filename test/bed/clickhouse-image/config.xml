<!-- The values of the stock config.xml that change how a server behaves. docs/testing.md lists the differences. -->
<clickhouse>
  <logger>
    <level>trace</level>
    <log>/var/log/clickhouse-server/clickhouse-server.log</log>
    <errorlog>/var/log/clickhouse-server/clickhouse-server.err.log</errorlog>
    <size>1000M</size>
    <count>10</count>
  </logger>
  <http_port>8123</http_port>
  <tcp_port>9000</tcp_port>
  <mysql_port>9004</mysql_port>
  <postgresql_port>9005</postgresql_port>
  <interserver_http_port>9009</interserver_http_port>
  <max_concurrent_queries>1000</max_concurrent_queries>
  <openSSL>
    <server>
      <verificationMode>none</verificationMode>
      <loadDefaultCAFile>true</loadDefaultCAFile>
      <disableProtocols>sslv2,sslv3</disableProtocols>
    </server>
    <client>
      <loadDefaultCAFile>true</loadDefaultCAFile>
      <disableProtocols>sslv2,sslv3</disableProtocols>
      <invalidCertificateHandler><name>RejectCertificateHandler</name></invalidCertificateHandler>
    </client>
  </openSSL>

  <path>/var/lib/clickhouse/</path>
  <tmp_path>/var/lib/clickhouse/tmp/</tmp_path>
  <user_files_path>/var/lib/clickhouse/user_files/</user_files_path>
  <format_schema_path>/var/lib/clickhouse/format_schemas/</format_schema_path>
  <custom_cached_disks_base_directory>/var/lib/clickhouse/caches/</custom_cached_disks_base_directory>
  <backups><allowed_path>backups</allowed_path></backups>
  <dictionaries_config>*_dictionary.*ml</dictionaries_config>
  <user_defined_executable_functions_config>*_function.*ml</user_defined_executable_functions_config>

  <user_directories>
    <users_xml><path>users.xml</path></users_xml>
    <local_directory><path>/var/lib/clickhouse/access/</path></local_directory>
  </user_directories>
  <access_control_improvements>
    <users_without_row_policies_can_read_rows>true</users_without_row_policies_can_read_rows>
    <on_cluster_queries_require_cluster_grant>true</on_cluster_queries_require_cluster_grant>
    <select_from_system_db_requires_grant>true</select_from_system_db_requires_grant>
    <select_from_information_schema_requires_grant>true</select_from_information_schema_requires_grant>
    <settings_constraints_replace_previous>true</settings_constraints_replace_previous>
    <table_engines_require_grant>false</table_engines_require_grant>
  </access_control_improvements>
  <default_password_type>sha256_password</default_password_type>
  <default_profile>default</default_profile>
  <custom_settings_prefixes>SQL_</custom_settings_prefixes>

  <remote_servers>
    <default><shard><replica><host>localhost</host><port>9000</port></replica></shard></default>
  </remote_servers>
  <distributed_ddl><path>/clickhouse/task_queue/ddl</path></distributed_ddl>
  <query_log><database>system</database><table>query_log</table></query_log>

  <!-- These are not stock. Nothing leaves the machine, and a dozen servers fit on two cores. -->
  <send_crash_reports><enabled>false</enabled><send_logical_errors>false</send_logical_errors></send_crash_reports>
  <s3><use_environment_credentials>false</use_environment_credentials></s3>
  <background_schedule_pool_size>32</background_schedule_pool_size>
</clickhouse>
