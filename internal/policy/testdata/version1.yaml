# Every key of version 1.
$schema: policy.schema.json
version: 1
settings:
  mask_matching: bits
  conflicts: sid_order
  role_prefix: R_
  admin_roles: {general: R_G, ownership: R_O, auditing: R_A}
permissions:
  EDITOR: [READ, WRITE, COMMENT]
  COMMENT:
  LEGACY: 32
users:
  ann: {enabled: true, attributes: {level: 3, ratio: 0.5, tags: [a, "7"], boss: {name: bob}, none: null}}
  bob: {enabled: false}
groups:
  eng:
    members: [user:ann, {sid: group:temps, not_before: 2026-01-01T00:00:00Z, not_after: 2026-02-01T00:00:00.5Z}]
roles:
  R_A: {includes: [R_B], granted_to: [group:eng]}
types:
  doc: {entries: &readers [{sid: authenticated, allow: [READ]}]}
objects:
  doc:1:
    owner: user:ann
    parent: folder:1
    inherit: false
    entries:
      - {sid: role:R_B, deny: [LEGACY, 64], audit_failure: true}
      - sid: group:eng
        allow: EDITOR
        not_before: 2026-01-01T00:00:00Z
        not_after: 2027-01-01T00:00:00Z
        schedule: {days: [mon], from: 09:00, to: 17:00, zone: Europe/Berlin}
        when: "principal.level > #least"
        audit_success: true
  folder:1: {entries: *readers}
web:
  decision: {strategy: unanimous, allow_if_all_abstain: true, allow_if_tied: false}
  rules:
    - {path: /a/**, methods: [GET], attributes: [R_B], access: "hasIpAddress('10.0.0.0/8')"}
method:
  acl_voters: [{attribute: ACL_READ, arg: doc, permission: READ}]
  rules:
    - {method: get, attributes: [ACL_READ], post_access: "returnObject != null"}
    - {method: all, pre_filter: filterObject > 1, filter_arg: ids, post_filter: filterObject > 2}
tests:
  - {name: a check, user: ann, permission: COMMENT, object: doc:1, context: {least: 2}, at: 2026-03-02T09:00:00Z, allowed: true, reason: granted}
  - {user: cy, roles: [R_A], authentication: remembered, ip: 10.0.0.1, method: GET, path: /a, allowed: true}
  - {method: all, args: {ids: [1, 2]}, allowed: true, keep: [1]}
  - {method: all, phase: after, result: [2, 3], allowed: true, keep: [1]}
  - {user: ann, expression: "hasRole('B')", allowed: true}
