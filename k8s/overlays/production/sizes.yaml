# See docs/sizing.md. A CPU limit also sets the number of threads. A searcher's memory must hold what
# it scans, and its cache twice that, for the time of a reindex. The cache of a trainer or a builder
# must hold the largest collection. Keep each cache a tenth below its volume.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: searcher
spec:
  template:
    spec:
      containers:
        - name: nearfield
          env:
            - { name: NEARFIELD_CACHE_BYTES, value: 180GiB }
          resources:
            requests: { cpu: "8", memory: 64Gi }
            limits: { cpu: "8", memory: 64Gi }
  volumeClaimTemplates:
    - metadata:
        name: cache
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: { storage: 200Gi }
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: coordinator
spec:
  template:
    spec:
      containers:
        - name: nearfield
          resources:
            requests: { cpu: "2", memory: 8Gi }
            limits: { cpu: "4", memory: 8Gi }
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: trainer
spec:
  template:
    spec:
      containers:
        - name: nearfield
          env:
            - { name: NEARFIELD_CACHE_BYTES, value: 180GiB }
          resources:
            requests: { cpu: "8", memory: 32Gi }
            limits: { cpu: "8", memory: 32Gi }
      volumes:
        - name: cache
          emptyDir: null
          ephemeral:
            volumeClaimTemplate:
              spec:
                accessModes: [ReadWriteOnce]
                resources:
                  requests: { storage: 200Gi }
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: builder
spec:
  template:
    spec:
      containers:
        - name: nearfield
          env:
            - { name: NEARFIELD_CACHE_BYTES, value: 180GiB }
          resources:
            requests: { cpu: "4", memory: 8Gi }
            limits: { cpu: "4", memory: 8Gi }
      volumes:
        - name: cache
          emptyDir: null
          ephemeral:
            volumeClaimTemplate:
              spec:
                accessModes: [ReadWriteOnce]
                resources:
                  requests: { storage: 200Gi }
