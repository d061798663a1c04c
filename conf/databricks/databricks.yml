# A nightly release on Databricks serverless. From this folder:
#   databricks bundle deploy --target prod
bundle:
  name: pppum

variables:
  source:
    description: The Delta table to release
    default: main.sales.lines
  release:
    description: The table that recipients may read
    default: main.shared.lines
  private_schema:
    description: For the state, scratch tables and runs; only the job's identity may read it
    default: main.pppum_private
  private_volume:
    description: Holds sensitive.txt and the reports; only the data's owner may read it
    default: /Volumes/main/pppum_private/files

artifacts:
  wheel:
    type: whl
    build: python3 -m build --wheel --outdir dist ../..
    files:
      - source: dist/*.whl

resources:
  jobs:
    nightly_release:
      name: pppum nightly release
      max_concurrent_runs: 1
      timeout_seconds: 21600
      schedule:
        quartz_cron_expression: 0 30 2 * * ?
        timezone_id: UTC
      tasks:
        - task_key: sanitize
          environment_key: pppum
          disable_auto_optimization: true  # Or serverless would retry a refused release.
          python_wheel_task:
            package_name: pppum_spark
            entry_point: pppum-job
            parameters:
              - sanitize
              - --config=${workspace.file_path}/job.yaml
              - --input=${var.source}
              - --output=${var.release}
              - --sensitive=${var.private_volume}/sensitive.txt
              - --report=${var.private_volume}/reports/${bundle.target}-{date}.json
              - --scratch=${var.private_schema}
              - --state=${var.private_schema}.state_${bundle.target}
              - --runs=${var.private_schema}.runs
      environments:
        - environment_key: pppum
          spec:
            environment_version: "4"
            dependencies:
              - dist/*.whl

targets:
  dev:
    mode: development  # Pauses the schedule.
    default: true
    variables:
      release: main.pppum_private.trial_release
  prod:
    mode: production
    workspace:
      root_path: /Workspace/Users/${workspace.current_user.userName}/.bundle/${bundle.name}/${bundle.target}
