# How an alert reaches a person. As it stands, alerts show at http://127.0.0.1:9093 and go nowhere
# else: fill in a receiver below. `team` gets every alert, and `on-call` the critical ones as well.
route:
  # `finding` is the id of a finding that `serve` has posted, so each gets a message of its own.
  group_by: [job_name, alertname, finding]
  group_wait: 10s
  receiver: team
  routes:
    - matchers: ['severity="critical"']
      receiver: on-call
      continue: true
    - receiver: team

inhibit_rules:
  # A finding that names its hosts makes the rules about the same event redundant.
  - source_matchers: ['alertname="StreamprocFinding"']
    target_matchers: ['alertname=~"StreamprocFindingsOpen|StreamprocNewGroup"']
    equal: [job_name]
  - source_matchers: ['alertname="StreamprocFindingsOpen"']
    target_matchers: ['alertname="StreamprocNewGroup"']
    equal: [job_name]
  # A dead ingest is the cause, and the old edges are its effect.
  - source_matchers: ['alertname="StreamprocIngestDown"']
    target_matchers: ['alertname="StreamprocEdgesStale"']
    equal: [job_name]

# Put the secrets in the folder `secrets` beside this file, which git ignores.
receivers:
  - name: team
    # slack_configs:
    #   - api_url_file: /etc/alertmanager/secrets/slack-url
    #     send_resolved: true
    #     text: "{{ .CommonAnnotations.summary }}\n{{ .CommonAnnotations.description }}\n{{ .CommonAnnotations.page }}"
  - name: on-call
    # pagerduty_configs:
    #   - routing_key_file: /etc/alertmanager/secrets/pagerduty-key
    #     description: "{{ .CommonAnnotations.summary }}"
