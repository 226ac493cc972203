# Production, with a GPU for each searcher, builder and trainer. See docs/cuda.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

resources:
  - ../production

images:
  - name: nearfield-cuda
    newName: nearfield-cuda
    newTag: 0.1.0

patches:
  - path: gpu-pod.yaml
    target:
      kind: Deployment|StatefulSet
      name: trainer|builder|searcher
  - path: autoscalers.yaml
  # Otherwise an update would wait for a spare GPU.
  - target:
      kind: Deployment
      name: trainer|builder
    patch: |
      - op: add
        path: /spec/strategy
        value:
          rollingUpdate: { maxUnavailable: 1, maxSurge: 0 }
