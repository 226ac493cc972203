apiVersion: apps/v1
kind: Deployment
metadata:
  name: any
spec:
  template:
    spec:
      tolerations:
        - { key: nvidia.com/gpu, operator: Exists, effect: NoSchedule }
      containers:
        - name: nearfield
          image: nearfield-cuda
          env:
            # Unlike `auto`, it refuses to start without a GPU.
            - { name: NEARFIELD_DEVICE, value: cuda }
          resources:
            limits: { nvidia.com/gpu: 1 }
