# For a store and a Redis that you provide. Change the three addresses, and sizes.yaml.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

namespace: nearfield

resources:
  - ../../base
  - autoscalers.yaml
  - egress.yaml

configMapGenerator:
  - name: nearfield
    behavior: merge
    literals:
      - NEARFIELD_STORE=s3://your-bucket/nearfield
      - NEARFIELD_IMPORT_FROM=s3://datasets
      - NEARFIELD_REDIS=rediss://redis.example.com:6379

replicas:
  - { name: coordinator, count: 3 }

patches:
  - path: sizes.yaml
