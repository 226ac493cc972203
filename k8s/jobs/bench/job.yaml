# Indexes SIFT1B or DEEP1B from S3, and measures recall and speed. See docs/bench.md. The table is in
# the pod's log, and the JSON and the plots are in the volume.
apiVersion: batch/v1
kind: Job
metadata:
  name: bench
spec:
  # Each try goes on from the state in the volume.
  backoffLimit: 4
  template:
    spec:
      containers:
        - name: nearfield
          args:
            - bench
            - --dataset=$(DATASET)
            - --data=s3://datasets
            - --shards=12
            - --out=/var/lib/nearfield/$(DATASET)
          env:
            # Or deep1b, or a prefix such as sift1b-100m.
            - { name: DATASET, value: sift1b }
          # It reads the queries and the ground truth itself.
          envFrom:
            - secretRef: { name: nearfield-s3 }
          resources:
            requests: { cpu: "1", memory: 2Gi }
            limits: { cpu: "4", memory: 4Gi }
          volumeMounts:
            - { name: results, mountPath: /var/lib/nearfield }
      volumes:
        - { name: results, persistentVolumeClaim: { claimName: bench } }
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: bench
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: { storage: 5Gi }
