package io.github.authznode.client;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.util.ArrayList;
import java.util.Collection;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.Consumer;
import java.util.stream.IntStream;

/** The questions that a client can ask. Each reflects all that the client has written or seen, and fails with an AuthzException. */
public final class Questions {
    /** The most ops that a question may assume. */
    public static final int MOST_ASSUMED = 1000;
    /** The most items in one request, or on one page. Longer lists are split. */
    public static final int MOST_ITEMS = 10_000;
    private static final int ROOM_FOR_OTHER_FIELDS = 4096;

    private final Session session;
    private final Body view;

    Questions(Session session, List<Op> assumed) {
        this.session = session;
        this.view = new Body().json("assume", assumed.isEmpty() ? null : Body.list(assumed, Op::toJson));
    }

    public Decision check(Caller caller, Check check) {
        return Decision.read(ask("check", caller.toBody().with(check.toBody())));
    }

    public Decision explain(Caller caller, Check check) {
        return Decision.read(ask("check", caller.toBody().with(check.toBody()).flag("explain", true)));
    }

    /** Gives the checks that are allowed, in one round trip for as many as fit in a request. */
    public Set<Check> allowed(Caller caller, Collection<Check> checks) {
        List<Check> all = List.copyOf(checks);
        Set<Check> allowed = new HashSet<>();
        if (all.stream().map(Check::permissions).distinct().limit(2).count() == 1) {
            Permissions permissions = all.get(0).permissions();
            filter(caller, all.stream().map(Check::object).toList(), permissions)
                    .forEach(kept -> allowed.add(new Check(kept, permissions)));
            return allowed;
        }
        Body who = caller.toBody();
        List<Decision> decisions = new ArrayList<>();
        for (String items : split(all.stream().map(check -> check.toBody().with(who).toString()).toList(), new Body())) {
            decisions.addAll(ask("batch", new Body().json("checks", items)).list("results", Decision::read));
        }
        IntStream.range(0, all.size()).filter(i -> decisions.get(i).allowed()).forEach(i -> allowed.add(all.get(i)));
        return allowed;
    }

    /** Gives the allowed objects, in order. */
    public List<String> filter(Caller caller, List<String> objects, Permissions permissions) {
        Body common = caller.toBody().json("permission", permissions.toString());
        List<String> allowed = new ArrayList<>();
        for (String items : split(objects.stream().map(Body::quote).toList(), common)) {
            allowed.addAll(ask("filter", new Body().json("objects", items).with(common)).list("objects", Json::text));
        }
        return allowed;
    }

    /** The cursor is null for the first page. */
    public ObjectPage listObjects(Caller caller, String type, Permissions permissions, int limit, String cursor) {
        Json reply = ask("list.objects", caller.toBody().text("type", type).json("permission", permissions.toString())
                .number("limit", limit).text("cursor", cursor));
        return new ObjectPage(reply.list("objects", Json::text), reply.textOrNull("cursor"), reply.bool("allowed_without_acl"));
    }

    /** Decides a request by the web rules. Give the path as it was sent, neither decoded nor cleaned. The host may be null. */
    public Decision authorizeWeb(Caller caller, String method, String path, String host) {
        return Decision.read(ask("authorize.web", caller.toBody().text("method", method).text("path", path).text("host", host)));
    }

    /** Gives, by object, the ACLs that these objects have and those of all their ancestors. */
    public Map<String, StoredAcl> readAcls(Collection<String> objects) {
        return readAcls(objects, null);
    }

    /** The same at a past revision, which the node may first have to rebuild. Null is the present. */
    public Map<String, StoredAcl> readAcls(Collection<String> objects, Long atRevision) {
        Map<String, StoredAcl> acls = new HashMap<>();
        Long revision = atRevision;
        for (String items : split(objects.stream().map(Body::quote).toList(), new Body())) {
            Map<String, StoredAcl> some = new HashMap<>();
            revision = eachPage("read.acls", new Body().json("objects", items), revision,
                    page -> page.list("acls", StoredAcl::read).forEach(acl -> some.merge(acl.object(), acl, StoredAcl::continuedBy)));
            acls.putAll(some);
        }
        return acls;
    }

    /** Gives the objects whose parent this one is, by name. An object without an ACL has none. */
    public List<String> children(String object) {
        List<String> children = new ArrayList<>();
        try {
            eachPage("list.children", new Body().text("object", object), null, page -> children.addAll(page.list("objects", Json::text)));
        } catch (AuthzException e) {
            if (!e.code().equals(AuthzException.NOT_FOUND) || e.isAboutAssumedOps()) {
                throw e;
            }
        }
        return children;
    }

    public Settings settings() {
        Json settings = ask("read", new Body().flag("settings", true).number("limit", 1)).get("settings");
        return new Settings(settings.text("mask_matching"), settings.text("conflicts"));
    }

    private Json ask(String call, Body question) {
        return session.ask(call, new Body().with(view).with(question));
    }

    /** Reads all pages at one revision, which it gives. Without one, that is the first page's. */
    private long eachPage(String call, Body question, Long atRevision, Consumer<Json> take) {
        Long revision = atRevision;
        String cursor = null;
        do {
            Json page = ask(call, new Body().with(question).text("cursor", cursor).number("at_revision", revision));
            take.accept(page);
            revision = page.number("revision");
            cursor = page.textOrNull("cursor");
        } while (cursor != null);
        return revision;
    }

    /** Makes JSON lists, each of which fits in a request beside the other fields. */
    private List<String> split(List<String> items, Body beside) {
        int room = session.mostBytes() - ROOM_FOR_OTHER_FIELDS - new Body().with(view).with(beside).toString().getBytes(UTF_8).length;
        List<String> lists = new ArrayList<>();
        int start = 0;
        int bytes = 0;
        for (int i = 0; i < items.size(); i++) {
            int size = items.get(i).getBytes(UTF_8).length + 1;
            if (i > start && (bytes + size > room || i - start == MOST_ITEMS)) {
                lists.add("[" + String.join(",", items.subList(start, i)) + "]");
                start = i;
                bytes = 0;
            }
            bytes += size;
        }
        if (start < items.size()) {
            lists.add("[" + String.join(",", items.subList(start, items.size())) + "]");
        }
        return lists;
    }
}
