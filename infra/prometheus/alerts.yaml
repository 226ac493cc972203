# Alert rules for Prometheus. docs/monitoring.md describes the metrics. Every aggregate keeps the
# label `namespace`, so clusters in different namespaces are judged apart.
groups:
  - name: nearfield-searches
    rules:
      - alert: NearfieldShardsUnserved
        expr: max by (namespace, collection) (nearfield_shards_unserved) > 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "No searcher is warm for {{ $value }} shards of {{ $labels.collection }}"
          description: Start searchers, or look in their logs for "shards cannot be opened".

      - alert: NearfieldShardsUnderreplicated
        expr: max by (namespace, collection) (nearfield_shards_underreplicated) > 0
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "{{ $value }} shards of {{ $labels.collection }} have too few replicas"
          description: Run at least as many searchers as the collection has replicas, with room in their caches.

      - alert: NearfieldCallsFailing
        expr: |
          sum by (namespace) (rate(nearfield_rpc_requests_total{code=~"UNAVAILABLE|INTERNAL|DEADLINE_EXCEEDED"}[5m]))
            / sum by (namespace) (rate(nearfield_rpc_requests_total{method!="Health"}[5m])) > 0.01
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $value | humanizePercentage }} of calls fail"
          description: The coordinators' logs have the causes, under "call failed".

      - alert: NearfieldSearchesSlow
        expr: |
          histogram_quantile(0.99,
            sum by (namespace, collection, le) (rate(nearfield_search_duration_seconds_bucket[5m]))) > 0.5
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "The slowest 1% of searches of {{ $labels.collection }} take over {{ $value | humanizeDuration }}"
          description: See the slow-query log, the load of the searchers and the codes that a query scans.

      - alert: NearfieldOverloaded
        expr: rate(nearfield_overload_refusals_total[5m]) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} keeps refusing requests at its limit"
          description: Add coordinators or searchers, or raise --max-requests and --max-request-bytes.

      - alert: NearfieldRecallLow
        expr: |
          max by (namespace, collection) (nearfield_recall_target - nearfield_recall_measured) > 0.03
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: "Recall of {{ $labels.collection }} is {{ $value | humanize }} below its target"
          description: Automatic tuning has not mended it. Check that a trainer runs, or reindex.

  - name: nearfield-writes-and-jobs
    rules:
      - alert: NearfieldBacklogHigh
        expr: max by (namespace, collection) (nearfield_backlog_ratio) > 0.5
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "The log of {{ $labels.collection }} is {{ $value | humanizePercentage }} of the way to refusing writes"
          description: Flushes are not keeping up. Check that builders run.

      - alert: NearfieldQueueStalled
        expr: |
          max by (namespace, queue) (nearfield_queue_tasks{state="waiting"}) > 0
            and max by (namespace, queue) (nearfield_queue_tasks{state="active"}) == 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "Work waits in the {{ $labels.queue }} queue, and nothing takes it"
          description: Start that service. Builders work on the flush queue.

      - alert: NearfieldJobFailed
        expr: time() - max by (namespace, kind) (nearfield_job_last_failure_timestamp_seconds) < 1800
        labels: { severity: warning }
        annotations:
          summary: "A job of kind {{ $labels.kind }} has failed"
          description: '"nearfield jobs" gives the cause.'

  - name: nearfield-services
    rules:
      - alert: NearfieldNoCoordinator
        expr: absent(nearfield_info{role=~"coordinator|serve"})
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: No coordinator is being scraped
          description: Either none runs, or Prometheus cannot reach their --http-listen.

      - alert: NearfieldNotReady
        expr: nearfield_ready == 0
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} is not ready"
          description: It waits for Redis or, if it is a searcher, for its shards.

      - alert: NearfieldRedisDown
        expr: min by (namespace) (nearfield_redis_up) == 0
        for: 3m
        labels: { severity: critical }
        annotations:
          summary: A service cannot use Redis
          description: Searches and writes go on, but jobs and flushes wait, and shards cannot move.

      - alert: NearfieldStoreFailing
        expr: sum by (namespace) (rate(nearfield_store_requests_total{code="UNAVAILABLE"}[5m])) > 0
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: Requests to the object store fail, even after retries
          description: Writes fail, and searches see the last snapshot that is known.

      - alert: NearfieldDataLoss
        expr: |
          nearfield_rpc_requests_total{code="DATA_LOSS"}
            unless nearfield_rpc_requests_total{code="DATA_LOSS"} == nearfield_rpc_requests_total offset 15m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} has met a damaged or missing object"
          description: Its log names the object. Run "nearfield verify".

      - alert: NearfieldCacheNearlyFull
        expr: nearfield_cache_bytes{part="pinned"} / ignoring (part) nearfield_cache_bytes{part="budget"} > 0.8
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} needs {{ $value | humanizePercentage }} of its cache"
          description: A compaction needs room for old and new segments. Raise --cache-bytes, or add searchers.

      - alert: NearfieldCertificateExpiring
        expr: nearfield_certificate_expiry_timestamp_seconds - time() < 7 * 86400
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: "The {{ $labels.use }} certificate of {{ $labels.instance }} expires in {{ $value | humanizeDuration }}"
          description: Replace its files. No restart is needed.

      - alert: NearfieldCredentialsStale
        expr: nearfield_credentials_stale == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} cannot use its changed key file or certificate"
          description: The old ones are still in force, revoked keys included. Its log has the cause.
