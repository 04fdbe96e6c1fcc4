# authz-node apply sdk/spring/sample/rules.yaml
web:
  rules:
    - {path: /reports/**, methods: [GET], access: "hasRole('STAFF')"}
