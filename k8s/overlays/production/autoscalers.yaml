# A new searcher has to fetch its shards before it helps, and one that goes hands its own to the
# others. So they come and go slowly. The least number must hold every replica of every shard.
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: searcher
spec:
  scaleTargetRef: { apiVersion: apps/v1, kind: StatefulSet, name: searcher }
  minReplicas: 3
  maxReplicas: 12
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: { type: Utilization, averageUtilization: 70 }
  behavior:
    scaleUp:
      stabilizationWindowSeconds: 60
      policies: [{ type: Pods, value: 2, periodSeconds: 120 }]
    scaleDown:
      stabilizationWindowSeconds: 900
      policies: [{ type: Pods, value: 1, periodSeconds: 600 }]
---
# One builder for every two tasks, which is how many it runs at once. One always stays, to flush
# writes. ../../prometheus-adapter.yaml defines the metric.
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: builder
spec:
  scaleTargetRef: { apiVersion: apps/v1, kind: Deployment, name: builder }
  minReplicas: 1
  maxReplicas: 32
  metrics:
    - type: External
      external:
        metric: { name: nearfield_builder_tasks }
        target: { type: AverageValue, averageValue: "2" }
  behavior:
    scaleDown:
      # A build has no tasks for builders while its model is trained.
      stabilizationWindowSeconds: 600
