# A nightly update in one pod, which needs no Dask operator. The run file follows its inputs:
#
#     end = "latest"
#
#     [update]
#     revise_days = 10
#
# Set the image (see Dockerfile), then:
#
#     kubectl create configmap pcproxy-nightly --from-file=run.toml
#     kubectl apply -f cron-job.yaml
#     kubectl create job first-night --from=cronjob/pcproxy-nightly    # to try it now
#
# The store and the inputs must be URLs, or on a volume that you add.
apiVersion: batch/v1
kind: CronJob
metadata:
  name: pcproxy-nightly
spec:
  schedule: "17 3 * * *"
  timeZone: Etc/UTC
  concurrencyPolicy: Forbid  # a store takes one run at a time
  startingDeadlineSeconds: 43200
  jobTemplate:
    spec:
      backoffLimit: 5  # each try goes on from the last; they outlast a killed pod's claim
      template:
        spec:
          restartPolicy: Never
          containers:
            - name: run
              image: pcproxy-dask:latest
              args: [pcproxy, run, /etc/pcproxy/run.toml, --workers, "2"]
              resources:
                limits: {cpu: "2", memory: 8Gi}
              envFrom:  # such as AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and EARTHDATA_TOKEN
                - secretRef: {name: pcproxy-credentials, optional: true}
              volumeMounts:
                - {name: run-file, mountPath: /etc/pcproxy}
          volumes:
            - {name: run-file, configMap: {name: pcproxy-nightly}}
