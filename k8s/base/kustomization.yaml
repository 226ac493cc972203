# The four services. An overlay says where the store and Redis are.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

namespace: nearfield

resources:
  - namespace.yaml
  - coordinator.yaml
  - trainer.yaml
  - builder.yaml
  - searcher.yaml
  - network-policies.yaml

components:
  - ../common

patches:
  - path: service-pod.yaml
    target:
      kind: Deployment|StatefulSet

# Its name has a hash of its contents, so a change restarts the pods.
configMapGenerator:
  - name: nearfield
    literals:
      - NEARFIELD_HTTP_LISTEN=0.0.0.0:9700
      # A network policy says who reaches that port.
      - NEARFIELD_PUBLIC_METRICS=1
      - NEARFIELD_CLUSTER_CERT=/etc/nearfield/cluster-tls/tls.crt
      - NEARFIELD_CLUSTER_KEY=/etc/nearfield/cluster-tls/tls.key
      - NEARFIELD_CLUSTER_CA=/etc/nearfield/cluster-tls/ca.crt
      - NEARFIELD_REDIS_PASSWORD_FILE=/etc/nearfield/redis/password
