# A Databricks Asset Bundle that guards the tables of monitor.toml each night. An incident fails the
# job. Run `make dist`, then, in this folder:
#   databricks bundle deploy -t prod
# Without -t it deploys a copy for trying out, whose schedule is paused.
# On Databricks, monitor.toml can be as short as this. On serverless, also set `scratch`.
#   history.table = "main.ops.fd_history"
#   [[sources]]
#   table = "main.sales.*"
#   guard = true
bundle:
  name: fd-monitor

sync:
  paths: [., ../dist]

resources:
  jobs:
    fd_monitor:
      name: Nightly guard
      schedule:
        quartz_cron_expression: "0 30 2 * * ?"
        timezone_id: UTC
      environments:
        - environment_key: default
          spec:
            environment_version: "3"
            dependencies: [../dist/*.whl]
      tasks:
        - task_key: monitor
          environment_key: default
          python_wheel_task:
            package_name: sdp_spark
            entry_point: sdp-spark
            # A repair run has the same id, and replaces the first attempt in the history.
            parameters: [monitor, "${workspace.file_path}/conf/monitor.toml", --run-id, "{{job.run_id}}"]

targets:
  dev:
    default: true
    mode: development
  prod:
    mode: production
    workspace:
      # Production mode asks for a fixed place. Deploy as a service principal, or always as one user.
      root_path: /Workspace/Users/${workspace.current_user.userName}/.bundle/${bundle.name}/${bundle.target}
