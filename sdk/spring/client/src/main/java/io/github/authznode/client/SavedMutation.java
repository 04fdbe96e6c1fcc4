package io.github.authznode.client;

import java.util.Set;
import java.util.regex.Pattern;

/**
 * A mutation as anybody may have written it into an outbox, under the id that it is sent with. Its text goes to the service
 * as it is: a lenient parser would mend the slips that the service must refuse, such as a {@code not_after} of null.
 */
public final class SavedMutation {
    private static final Set<String> FIELDS = Set.of("ops", "id", "actor", "by", "note");
    private static final Pattern ID_FIELD = Pattern.compile("\"id\"\\s*:\\s*\"(?:[^\"\\\\]|\\\\.)*+\"");

    private final String id;
    private final String json;

    private SavedMutation(String id, String json) {
        this.id = id;
        this.json = json;
    }

    /** Keeps an id that the text has, unless {@code replaceId} is set. Text that is no mutation is {@code invalid}. */
    public static SavedMutation of(String text, String id, boolean replaceId) {
        String json = text.strip();
        String own = ownId(json);
        String field = "\"id\":" + Body.quote(id);
        if (own == null) {
            return new SavedMutation(id, "{" + field + "," + json.substring(1));
        }
        if (!replaceId) {
            return new SavedMutation(own, json);
        }
        // A user's attributes may have an id too.
        return ID_FIELD.matcher(json).results().map(match -> json.substring(0, match.start()) + field + json.substring(match.end()))
                .filter(changed -> id.equals(ownId(changed))).findFirst().map(changed -> new SavedMutation(id, changed))
                .orElseThrow(() -> new AuthzException(AuthzException.INVALID, "the mutation's id is not written plainly"));
    }

    public String id() {
        return id;
    }

    String request(boolean waitForAll) {
        return waitForAll ? "{\"wait\":\"all\"," + json.substring(1) : json;
    }

    private static String ownId(String json) {
        try {
            Json parsed = Json.parse(json);
            if (json.startsWith("{") && parsed.has("ops") && FIELDS.containsAll(parsed.keys())) {
                return parsed.textOrNull("id");
            }
        } catch (AuthzException unreadable) {
            throw new AuthzException(AuthzException.INVALID, "the mutation is not a JSON object with a string for its id", unreadable);
        }
        throw new AuthzException(AuthzException.INVALID, "a mutation has ops, and may have only id, actor, by and note beside them");
    }
}
