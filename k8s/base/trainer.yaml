apiVersion: apps/v1
kind: Deployment
metadata:
  name: trainer
spec:
  selector:
    matchLabels: { app.kubernetes.io/component: trainer }
  template:
    metadata:
      labels: { app.kubernetes.io/component: trainer }
    spec:
      containers:
        - name: nearfield
          # Its work comes through Redis, so its gRPC port stays on loopback.
          args: [trainer]
          env:
            # It must hold the largest collection.
            - { name: NEARFIELD_CACHE_BYTES, value: 18GiB }
          resources:
            requests: { cpu: "2", memory: 4Gi }
            limits: { cpu: "4", memory: 8Gi }
      volumes:
        - { name: cache, emptyDir: { sizeLimit: 20Gi } }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: trainer
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: { app.kubernetes.io/component: trainer }
