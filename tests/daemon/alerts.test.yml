# For `promtool test rules`. In each test one instance is just over the line, and one just under.
rule_files: [../../conf/alerts.yml]
tests:
  - interval: 1m
    input_series:
      - series: 'tierlock_check_duration_seconds_count{instance="over"}'
        values: 0+10x10
      - series: 'tierlock_check_duration_seconds_count{instance="under"}'
        values: 0+10x10
      - series: 'tierlock_check_duration_seconds_bucket{le="0.05",instance="over"}'
        values: 0+9x10
      - series: 'tierlock_check_duration_seconds_bucket{le="0.05",instance="under"}'
        values: 0+10x10
    alert_rule_test:
      - eval_time: 10m
        alertname: TierlockSlowCheck
        exp_alerts:
          - exp_labels: { severity: warning, instance: over }
            exp_annotations:
              summary: A lock check took over 50 ms.
  - interval: 1m
    input_series:
      - series: 'tierlock_login_overhead_seconds_count{instance="over"}'
        values: 0+10x10
      - series: 'tierlock_login_overhead_seconds_count{instance="under"}'
        values: 0+10x10
      - series: 'tierlock_login_overhead_seconds_bucket{le="0.1",instance="over"}'
        values: 0+9x10
      - series: 'tierlock_login_overhead_seconds_bucket{le="0.1",instance="under"}'
        values: 0+10x10
    alert_rule_test:
      - eval_time: 10m
        alertname: TierlockSlowLogin
        exp_alerts:
          - exp_labels: { severity: warning, instance: over }
            exp_annotations:
              summary: tierlock slowed a login by over 100 ms in all.
  - interval: 1m
    input_series:
      - series: 'tierlock_attempts_total{outcome="refused",instance="over"}'
        values: 0+21x10
      - series: 'tierlock_attempts_total{outcome="refused",instance="under"}'
        values: 0+19x10
      - series: 'tierlock_attempts_total{outcome="success",instance="over"}'
        values: 0+979x10
      - series: 'tierlock_attempts_total{outcome="success",instance="under"}'
        values: 0+981x10
    alert_rule_test:
      - eval_time: 10m
        alertname: TierlockManyRefusals
        exp_alerts:
          - exp_labels: { severity: warning, instance: over }
            exp_annotations:
              summary: Over 2% of login attempts are refused.
  - interval: 1m
    input_series:
      - series: 'tierlock_suspected_false_locks_total{instance="over"}'
        values: 0+11x10
      - series: 'tierlock_suspected_false_locks_total{instance="under"}'
        values: 0+9x10
      - series: 'tierlock_account_locks_total{tier="temporary",instance="over"}'
        values: 0+10000x10
      - series: 'tierlock_account_locks_total{tier="temporary",instance="under"}'
        values: 0+10000x10
    alert_rule_test:
      - eval_time: 10m
        alertname: TierlockFalseLocks
        exp_alerts:
          - exp_labels: { severity: warning, instance: over }
            exp_annotations:
              summary: Over 0.1% of account locks seem to have hit the account's owner.
  - interval: 1m
    input_series:
      - series: 'tierlock_credential_stuffing_detected_total{instance="over"}'
        values: 0x8 1 1
      - series: 'tierlock_credential_stuffing_detected_total{instance="under"}'
        values: 3x10
    alert_rule_test:
      - eval_time: 10m
        alertname: TierlockDistributedAttack
        exp_alerts:
          - exp_labels: { severity: critical, instance: over }
            exp_annotations:
              summary: Several addresses are guessing at one account.
  - interval: 1m
    input_series:
      - series: 'tierlock_notifications_total{channel="mail",result="failed",instance="over"}'
        values: 0+1x10
      - series: 'tierlock_notifications_total{channel="mail",result="failed",instance="under"}'
        values: 0x9 1
    alert_rule_test:
      - eval_time: 10m
        alertname: TierlockDeliveriesFailing
        exp_alerts:
          - exp_labels: { severity: warning, instance: over }
            exp_annotations:
              summary: The relay keeps failing to deliver messages.
