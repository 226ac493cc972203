# A searcher that waits for its GPU uses little CPU, so the requests that it has under way count too.
# ../../prometheus-adapter.yaml defines that metric.
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: searcher
spec:
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: { type: Utilization, averageUtilization: 70 }
    - type: Pods
      pods:
        metric: { name: nearfield_searcher_requests_under_way }
        target: { type: AverageValue, averageValue: "2" }
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: builder
spec:
  maxReplicas: 4
