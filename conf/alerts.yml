# Prometheus alert rules for the metrics of `tierlockd relay`.
groups:
  - name: tierlock
    rules:
      - alert: TierlockSlowCheck
        expr: >-
          increase(tierlock_check_duration_seconds_count[5m])
          > ignoring (le) increase(tierlock_check_duration_seconds_bucket{le="0.05"}[5m])
        labels: { severity: warning }
        annotations:
          summary: A lock check took over 50 ms.
      - alert: TierlockSlowLogin
        expr: >-
          increase(tierlock_login_overhead_seconds_count[5m])
          > ignoring (le) increase(tierlock_login_overhead_seconds_bucket{le="0.1"}[5m])
        labels: { severity: warning }
        annotations:
          summary: tierlock slowed a login by over 100 ms in all.
      - alert: TierlockManyRefusals
        expr: >-
          sum without (outcome) (increase(tierlock_attempts_total{outcome="refused"}[15m]))
          / sum without (outcome) (increase(tierlock_attempts_total[15m])) > 0.02
        labels: { severity: warning }
        annotations:
          summary: Over 2% of login attempts are refused.
      - alert: TierlockFalseLocks
        expr: >-
          increase(tierlock_suspected_false_locks_total[1d])
          / sum without (tier) (increase(tierlock_account_locks_total[1d])) > 0.001
        labels: { severity: warning }
        annotations:
          summary: Over 0.1% of account locks seem to have hit the account's owner.
      - alert: TierlockDistributedAttack
        expr: >-
          increase(tierlock_credential_stuffing_detected_total[15m]) > 0
        labels: { severity: critical }
        annotations:
          summary: Several addresses are guessing at one account.
      - alert: TierlockDeliveriesFailing
        expr: >-
          sum without (channel, result) (increase(tierlock_notifications_total{result="failed"}[15m])) > 3
        labels: { severity: warning }
        annotations:
          summary: The relay keeps failing to deliver messages.
