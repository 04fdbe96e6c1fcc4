version: 1

settings:
  mask_matching: bits
  conflicts: sid_order
  role_prefix: R_
  admin_roles:
    general: R_G
    ownership: R_O
    auditing: R_A

permissions:
  COMMENT: []
  LEGACY: 32
  EDITOR:
    - READ
    - WRITE
    - COMMENT

users:
  ann:
    enabled: true
    attributes:
      boss:
        name: bob
      level: 3
      none: null
      ratio: 0.5
      tags:
        - a
        - "7"
  bob:
    enabled: false

groups:
  eng:
    members:
      - {sid: group:temps, not_before: "2026-01-01T00:00:00Z", not_after: "2026-02-01T00:00:00.5Z"}
      - user:ann

roles:
  R_A:
    includes:
      - R_B
    granted_to:
      - group:eng

types:
  doc:
    entries:
      - {sid: authenticated, allow: [READ]}

objects:
  doc:1:
    owner: user:ann
    parent: folder:1
    inherit: false
    entries:
      - {sid: role:R_B, deny: [LEGACY, 64], audit_failure: true}
      - {sid: group:eng, allow: [READ, WRITE, COMMENT], not_before: "2026-01-01T00:00:00Z", not_after: "2027-01-01T00:00:00Z", schedule: {days: [mon], from: "09:00", to: "17:00", zone: Europe/Berlin}, when: "principal.level > #least", audit_success: true}
  folder:1:
    entries:
      - {sid: authenticated, allow: [READ]}

web:
  decision:
    strategy: unanimous
    allow_if_all_abstain: true
    allow_if_tied: false
  rules:
    - {path: /a/**, methods: [GET], attributes: [R_B], access: "hasIpAddress('10.0.0.0/8')"}

method:
  acl_voters:
    - {attribute: ACL_READ, arg: doc, permission: READ}
  rules:
    - {method: get, attributes: [ACL_READ], post_access: "returnObject != null"}
    - {method: all, pre_filter: "filterObject > 1", filter_arg: ids, post_filter: "filterObject > 2"}
