package io.github.authznode.spring.internal;

import java.util.regex.Pattern;

/** Keeps users' text from forging lines in a log, or driving a terminal. */
public final class LogText {
    private static final Pattern UNPRINTABLE = Pattern.compile("[\\p{Cc}\\p{Cf}\\p{Zl}\\p{Zp}]");

    private LogText() {
    }

    public static String of(String text) {
        return UNPRINTABLE.matcher(String.valueOf(text)).replaceAll(found -> String.format("\\\\u%04x", found.group().codePointAt(0)));
    }
}
