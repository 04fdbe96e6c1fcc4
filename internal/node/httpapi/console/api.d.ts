// The parts of the node's API that the console uses. /openapi.json describes it all.

type Permission = string | number;
type Right = "ask" | "audit" | "write";

interface Namespace { name: string; rights: Right[] }
interface Period { not_before?: string; not_after?: string }
interface Link extends Period { sid: string }

interface Entry extends Link {
  allow?: Permission[];
  deny?: Permission[];
  schedule?: { days: string[]; from: string; to: string; zone: string };
  when?: string;
  audit_success?: boolean;
  audit_failure?: boolean;
  final?: boolean;
}

type Scope = "web" | "method";
type NameKind = "users" | "groups" | "roles" | "types" | "objects" | "roots";

interface Rule {
  path?: string;
  methods?: string[];
  hosts?: string[];
  method?: string;
  attributes?: string[];
  access?: string;
  pre_filter?: string;
  filter_arg?: string;
  post_filter?: string;
  post_access?: string;
}

/** The console hands decision and acl_voters back whole. */
interface Rules { rules?: Rule[]; decision?: { strategy?: string }; acl_voters?: object[] }

interface Definition { name: string; mask: Permission[]; bundle?: boolean }
interface Warning { code: string; op: number; message: string }

interface Op extends Period, Rules {
  op: string;
  object?: string;
  type?: string;
  sid?: string;
  user?: string;
  group?: string;
  role?: string;
  includes?: string;
  owner?: string;
  parent?: string;
  inherit?: boolean;
  entry?: Entry;
  entries?: Entry[];
  index?: number;
  allow?: Permission[];
  deny?: Permission[];
  if_revision?: number;
  create?: boolean;
  new?: boolean;
  new_name?: string;
  managers?: string[];
  name?: string;
  mask?: Permission | Permission[];
  replace?: boolean;
  strict?: boolean;
  to?: number;
  scope?: Scope;
  enabled?: boolean;
  attributes?: Record<string, unknown>;
}

interface Finding { acl: string; index: number; entry: Entry; path: string[]; obstacle?: string }

interface Explanation {
  deciding: Finding[];
  passed_over?: Finding[];
  visited: string[];
  sids: string[];
  steady_until?: string;
  cut?: boolean;
}

interface Decision { allowed: boolean; reason: string; explanation: Explanation }

interface Ruling {
  allowed: boolean;
  reason: string;
  revision: number;
  message?: string;
  rule?: number;
  explanation?: {
    rule?: Rule;
    votes?: { voter: string; vote: string }[];
    missing_roles?: string[];
    checks?: { object: string; permission: Permission | Permission[]; allowed: boolean }[];
  };
}

interface Stored extends Rules {
  revision: number;
  exists: boolean;
  acl_revision?: number;
  owner?: string;
  parent?: string;
  inherit?: boolean;
  children?: number;
  entries?: Entry[];
  enabled?: boolean;
  attributes?: Record<string, unknown>;
  groups?: Link[];
  roles?: Link[];
  members?: Link[];
  managers?: string[];
  permissions?: Definition[];
  cursor?: string;
}

interface Impact {
  changes: { who: string; object?: string; type?: string; gains?: Permission[]; loses?: Permission[] }[];
  cut: boolean;
  conditional?: boolean;
  rules?: Scope[];
}

interface HistoryRecord {
  revision: number;
  time: string;
  verdict: "applied" | "refused" | "repeated";
  error?: { message: string };
  repeat_of?: number;
  actor?: { user: string; roles?: string[]; groups?: string[] };
  by?: string;
  note?: string;
  ops: Op[];
  op_count: number;
  cut?: boolean;
}

interface AuditRecord extends Caller {
  time: string;
  revision: number;
  allowed: boolean;
  reason: string;
  object?: string;
  permission?: Permission[];
  deciding?: Finding[];
  request?: string;
  host?: string;
  rule?: number;
  assumed?: boolean;
}

interface Standing { node: string; replica: boolean; ready: boolean; reason?: string; revision: number; lag: number }

interface Caller { user?: string; roles?: string[]; groups?: string[]; ip?: string; context?: unknown; at?: string }
interface Question { at_revision?: number; min_revision?: number }
interface Paging { limit?: number; cursor?: string }
interface Listing extends Paging { permission: Permission; explain: true }
interface HistoryFilter { object?: string; sid?: string }

/** Each call's request and reply. */
interface Calls {
  check: [Question & Caller & { object: string; permission: Permission; explain: true }, Decision & { revision: number }];
  read: [Question & Paging & { object?: string; type?: string; user?: string; group?: string; role?: string; settings?: true; rules?: Scope }, Stored];
  "authorize.web": [Caller & { method: string; path: string; host?: string; explain: true; assume?: Op[] }, Ruling];
  revision: [{ as_of: string }, { revision: number }];
  "list.names": [Paging & { kind: NameKind; prefix?: string }, { names: string[]; disabled?: string[]; cursor?: string }];
  "list.children": [Paging & { object: string; prefix?: string }, { objects: string[]; cursor?: string }];
  "plan.offboard": [
    { user: string; heir?: string },
    {
      exists: boolean; groups: string[]; roles: string[]; manages: string[]; named_in?: string[]; withheld?: string[];
      owns: string[]; owns_count: number; entries: string[]; entries_count: number; ops: Op[]; more?: boolean;
    },
  ];
  "plan.undo": [{ revision: number }, { ops: Op[]; more?: boolean; kept?: string[] }];
  audit: [
    Paging & { user?: string; object?: string; allowed?: boolean; since?: string; until?: string; newest_first: true },
    { records: AuditRecord[]; cursor?: string },
  ];
  "list.objects": [
    Listing & { user: string; type: string },
    { objects: string[]; cursor?: string; allowed_without_acl: boolean; explanation?: Decision[] },
  ];
  "list.subjects": [Listing & { object: string }, { users: string[]; cursor?: string; also: string[]; explanation?: Decision[] }];
  mutate: [
    { ops: Op[]; id?: string; log?: string; wait?: "all"; dry_run?: true; by?: string; note?: string },
    { revision: number; log: string; impact?: Impact; warnings?: Warning[] },
  ];
  history: [
    HistoryFilter & Paging & { newest_first: true },
    { records: HistoryRecord[]; cursor?: string; compacted?: number; log: string; revision: number },
  ];
  watch: [HistoryFilter & { after: number; log: string }, { records: HistoryRecord[]; revision: number }];
  status: [
    {},
    { ready: boolean; revision: number; format: number; strict: boolean; empty?: boolean; audit_level: string; audit?: { dropped: number } },
  ];
  nodes: [{}, { nodes: Standing[]; revision: number }];
}

/** What an element may hold. A string is always text. */
type Content = Node | string | false | undefined | Content[];

/** A page draws itself from the address. Its signal ends when the user leaves it. */
type Page = (query: URLSearchParams, signal: AbortSignal) => Content;

/** What a change would store. No ops means that there is nothing to do. */
interface Plan {
  ops: Op[];
  /** Says it better than the ops do. */
  summary?: Content;
  /** What the ops leave undone. */
  caveat?: Content;
  /** The codes of warnings that these ops cause and that would mislead. */
  mute?: string[];
  /** Plans the rest, once these ops are stored. */
  next?: () => Promise<Plan>;
}

/** A plan after its dry run. */
interface Rehearsal extends Plan { log: string; id: string; impact: Impact; warnings?: Warning[]; attempts: number }

/** A change that the console offers. It is planned for the preview and again on Apply, and stored only if the two agree. */
interface Change {
  title?: string;
  destroys?: boolean;
  /** The note to begin with. */
  why?: string;
  fields?: () => Content;
  plan: (values: Record<string, string>) => Promise<Plan>;
}
