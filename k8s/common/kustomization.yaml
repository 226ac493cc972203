# What the services and the Jobs share.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component

images:
  - name: nearfield
    newName: nearfield
    newTag: 0.1.0

patches:
  - path: pod.yaml
    target:
      kind: Deployment|StatefulSet|Job
