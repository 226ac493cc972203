# Values for the Helm chart of prometheus-adapter, which gives the autoscalers their metrics.
# Prometheus must add the labels `namespace` and `pod`.
rules:
  external:
    # Every coordinator reports the same queue.
    - seriesQuery: nearfield_queue_tasks{queue="builder"}
      name: { as: nearfield_builder_tasks }
      resources:
        overrides:
          namespace: { resource: namespace }
      metricsQuery: sum(max by (state) (<<.Series>>{queue="builder",<<.LabelMatchers>>}))
  custom:
    # The seconds of requests that end in a second are the mean number under way.
    - seriesQuery: nearfield_searcher_request_duration_seconds_sum
      name: { as: nearfield_searcher_requests_under_way }
      resources:
        overrides:
          namespace: { resource: namespace }
          pod: { resource: pod }
      metricsQuery: sum by (<<.GroupBy>>) (rate(<<.Series>>{kind!="warm",<<.LabelMatchers>>}[2m]))
