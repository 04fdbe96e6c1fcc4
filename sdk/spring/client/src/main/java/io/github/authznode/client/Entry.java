package io.github.authznode.client;

import java.util.Map;
import java.util.Set;
import java.util.stream.Collectors;

/** Allows or denies permissions to a SID, such as {@code user:alice} or {@code role:ROLE_ADMIN}. */
public record Entry(String sid, boolean allows, Permissions permissions, Terms terms, boolean auditSuccess, boolean auditFailure) {
    private static final Set<String> NOT_TERMS = Set.of("sid", "allow", "deny", "audit_success", "audit_failure");

    public static Entry allow(String sid, Permissions permissions, Terms terms) {
        return new Entry(sid, true, permissions, terms, false, false);
    }

    public static Entry deny(String sid, Permissions permissions, Terms terms) {
        return new Entry(sid, false, permissions, terms, false, false);
    }

    static Entry read(Json json) {
        Map<String, String> terms = json.keys().stream().filter(key -> !NOT_TERMS.contains(key))
                .collect(Collectors.toMap(key -> key, key -> json.get(key).toString()));
        boolean allows = json.has("allow");
        return new Entry(json.text("sid"), allows, Permissions.read(json, allows ? "allow" : "deny"), new Terms(terms),
                json.flag("audit_success"), json.flag("audit_failure"));
    }

    String toJson() {
        return new Body().text("sid", sid).json(allows ? "allow" : "deny", permissions.toString()).with(terms.toBody())
                .flag("audit_success", auditSuccess).flag("audit_failure", auditFailure).toString();
    }
}
