# A searcher's name decides its shards, so one that comes back finds them in its volume.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: searcher
spec:
  serviceName: searcher
  podManagementPolicy: Parallel
  minReadySeconds: 10
  # The volumes hold only copies.
  persistentVolumeClaimRetentionPolicy: { whenDeleted: Delete, whenScaled: Delete }
  selector:
    matchLabels: { app.kubernetes.io/component: searcher }
  template:
    metadata:
      labels: { app.kubernetes.io/component: searcher }
    spec:
      # Longer than --drain-timeout.
      terminationGracePeriodSeconds: 150
      containers:
        - name: nearfield
          args:
            - searcher
            - --listen=0.0.0.0:7701
            - --advertise=$(POD_IP):7701
            - --id=$(POD_NAME)
            - --drain-timeout=120
          env:
            - { name: POD_NAME, valueFrom: { fieldRef: { fieldPath: metadata.name } } }
            - { name: POD_IP, valueFrom: { fieldRef: { fieldPath: status.podIP } } }
            - { name: NEARFIELD_CACHE_BYTES, value: 18GiB }
          ports:
            - { name: grpc, containerPort: 7701 }
          resources:
            requests: { cpu: "2", memory: 8Gi }
            limits: { cpu: "2", memory: 8Gi }
  volumeClaimTemplates:
    - metadata:
        name: cache
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: { storage: 20Gi }
---
apiVersion: v1
kind: Service
metadata:
  name: searcher
spec:
  clusterIP: None
  selector: { app.kubernetes.io/component: searcher }
  ports:
    - { name: grpc, port: 7701, targetPort: grpc }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: searcher
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: { app.kubernetes.io/component: searcher }
