# An Indexed Job that does a plan's shards. kubernetes.sh fills in the image, the plan and completions: the plan's
# number of shards. The service account is one that may use the bucket.
apiVersion: batch/v1
kind: Job
metadata:
  name: tilerun-work
spec:
  completionMode: Indexed # gives each pod JOB_COMPLETION_INDEX
  completions: 64
  parallelism: 16
  backoffLimitPerIndex: 3
  podFailurePolicy:
    rules:
      - action: Ignore # a lost spot machine does not count as a failure
        onPodConditions:
          - type: DisruptionTarget
      - action: FailJob # wrong usage will not mend itself; a crash exits 134, and is retried
        onExitCodes: {operator: In, values: [2]}
  template:
    spec:
      restartPolicy: Never
      serviceAccountName: tilerun
      securityContext: {runAsNonRoot: true}
      containers:
        - name: tilerun
          image: tilerun:latest
          args: [work, "s3://BUCKET/plan.json", --scratch, /scratch, --log-format, json]
          resources:
            requests: {cpu: "4", memory: 1536Mi, ephemeral-storage: 10Gi}
            limits: {cpu: "4", memory: 1536Mi}
          volumeMounts:
            - {name: scratch, mountPath: /scratch}
      volumes:
        - {name: scratch, emptyDir: {}}
