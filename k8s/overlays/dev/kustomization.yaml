# A small cluster with its own Redis and S3, for kind or minikube.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

namespace: nearfield

resources:
  - ../../base
  - redis.yaml
  - s3.yaml

replicas:
  - { name: searcher, count: 2 }

configMapGenerator:
  - name: nearfield
    behavior: merge
    literals:
      - NEARFIELD_STORE=s3://nearfield/store
      - NEARFIELD_IMPORT_FROM=s3://datasets
      - NEARFIELD_REDIS=redis://redis:6379

secretGenerator:
  - name: nearfield-s3
    # The Jobs refer to it too.
    options: { disableNameSuffixHash: true }
    literals:
      - AWS_ENDPOINT_URL=http://s3:8333
      - AWS_ACCESS_KEY_ID=nearfield
      - AWS_SECRET_ACCESS_KEY=only-for-development

patches:
  - target:
      kind: Deployment|StatefulSet
      name: coordinator|trainer|builder|searcher
    patch: |
      - op: replace
        path: /spec/template/spec/containers/0/resources
        value:
          requests: { cpu: 100m, memory: 256Mi }
          limits: { cpu: "2", memory: 2Gi }
