# Builds an index from files in S3. The cluster does the work, and this pod waits for it.
apiVersion: batch/v1
kind: Job
metadata:
  name: import
spec:
  # A second try could append the rows twice. The cluster itself retries the build's tasks.
  backoffLimit: 0
  ttlSecondsAfterFinished: 86400
  template:
    metadata:
      annotations:
        # Stopping the pod cancels the import.
        cluster-autoscaler.kubernetes.io/safe-to-evict: "false"
    spec:
      containers:
        - name: nearfield
          args: [import, photos, "s3://datasets/photos/", --index=auto, --shards=12, --replicas=2]
          resources:
            requests: { cpu: 100m, memory: 128Mi }
            limits: { memory: 512Mi }
