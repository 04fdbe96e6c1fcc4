package io.github.authznode.client;

import java.util.Set;

/** A call that failed. It is never an answer, so treat it as a denial. */
public final class AuthzException extends RuntimeException {
    /** The service cannot be reached. A mutation may or may not be stored. */
    public static final String UNAVAILABLE = "unavailable";
    public static final String INVALID = "invalid";
    public static final String TOO_LARGE = "too_large";
    public static final String CONFLICT = "conflict";
    public static final String NOT_FOUND = "not_found";
    public static final String HAS_CHILDREN = "has_children";
    public static final String COMPACTED = "compacted";

    private static final long serialVersionUID = 1;
    private static final Set<String> VERDICTS =
            Set.of(INVALID, TOO_LARGE, CONFLICT, NOT_FOUND, HAS_CHILDREN, COMPACTED, "cycle", "forbidden");

    private final String code;
    private final String reason;

    public AuthzException(String code, String reason) {
        this(code, reason, null);
    }

    AuthzException(String code, String reason, Throwable cause) {
        super(code + ": " + reason, cause);
        this.code = code;
        this.reason = reason;
    }

    /** The protocol's error code. */
    public String code() {
        return code;
    }

    /** Whether the service gave no verdict, so that the same call may succeed later. */
    public boolean isOutage() {
        return !VERDICTS.contains(code);
    }

    /** Whether it is one of the assumed ops that was refused, and not the question. */
    public boolean isAboutAssumedOps() {
        return isAbout("assume");
    }

    boolean isAbout(String field) {
        return reason.startsWith(field);
    }
}
