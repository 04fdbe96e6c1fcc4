package io.github.authznode.client;

import java.util.ArrayList;
import java.util.List;

/**
 * The answer to a check, or to a request for a URL.
 *
 * @param reason the protocol's word, such as {@code granted}, {@code denied} or {@code no_entry}
 * @param explanation the reasons on one line, which is empty unless they were asked for
 */
public record Decision(boolean allowed, String reason, String explanation) {
    static Decision read(Json json) {
        if (json.has("error")) {
            throw json.error();
        }
        List<String> words = new ArrayList<>();
        if (json.has("rule")) {
            words.add("rule " + json.get("rule"));
        }
        if (json.has("message")) {
            words.add(json.text("message"));
        }
        if (json.has("explanation") && json.get("explanation").has("deciding")) {
            Json why = json.get("explanation");
            words.addAll(why.list("deciding", finding -> "decided by " + describe(finding)));
            if (why.has("passed_over")) {
                words.addAll(why.list("passed_over", finding -> "passed over " + describe(finding) + ": " + finding.text("obstacle")));
            }
            words.add("ACLs asked: " + why.list("visited", Json::text));
            words.add("the caller's SIDs: " + why.list("sids", Json::text));
        }
        return new Decision(json.bool("allowed"), json.text("reason"), String.join("; ", words));
    }

    /** Whether no entry had an answer, as opposed to one that denies. */
    public boolean isUnanswered() {
        return reason.equals("no_entry") || reason.equals("no_acl");
    }

    private static String describe(Json finding) {
        return "entry " + finding.number("index") + " of " + finding.text("acl") + " " + Entry.read(finding.get("entry")).toJson()
                + " through " + finding.list("path", Json::text);
    }
}
