apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

namespace: nearfield

resources:
  - job.yaml

components:
  - ../client
