# Makes a Job a client of the cluster.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component

components:
  - ../../common

patches:
  - path: pod.yaml
    target: { kind: Job }
