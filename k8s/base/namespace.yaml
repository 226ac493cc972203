apiVersion: v1
kind: Namespace
metadata:
  name: nearfield
  labels:
    pod-security.kubernetes.io/enforce: restricted
---
# It has no rights in Kubernetes. Bind a cloud role to it, to use S3 without a key.
apiVersion: v1
kind: ServiceAccount
metadata:
  name: nearfield
automountServiceAccountToken: false
