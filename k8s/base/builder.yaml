apiVersion: apps/v1
kind: Deployment
metadata:
  name: builder
spec:
  selector:
    matchLabels: { app.kubernetes.io/component: builder }
  template:
    metadata:
      labels: { app.kubernetes.io/component: builder }
    spec:
      containers:
        - name: nearfield
          # Its work comes through Redis, so its gRPC port stays on loopback.
          args: [builder]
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
  name: builder
spec:
  maxUnavailable: 50%
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: { app.kubernetes.io/component: builder }
