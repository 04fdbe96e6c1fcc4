package io.github.authznode.client;

import java.time.DayOfWeek;
import java.time.Instant;
import java.time.LocalTime;
import java.time.ZoneId;
import java.time.ZoneOffset;
import java.util.EnumSet;
import java.util.Locale;
import java.util.Map;
import java.util.Set;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.TreeSet;

/** When an entry holds, and whether it is final. Terms that a later service adds are kept as they were read. */
public final class Terms {
    public static final Terms NONE = new Terms(Map.of());
    /** For a deny that no allow overrides. It needs log format 2. */
    public static final Terms FINAL = new Terms(Map.of("final", "true"));

    private final SortedMap<String, String> jsonByField;

    Terms(Map<String, String> jsonByField) {
        this.jsonByField = new TreeMap<>(jsonByField);
    }

    public static Terms from(Instant start) {
        return new Terms(Map.of("not_before", Body.quote(start.toString())));
    }

    public static Terms until(Instant end) {
        return new Terms(Map.of("not_after", Body.quote(end.toString())));
    }

    /** Monday to Friday, from 09:00 to 17:00. */
    public static Terms officeHours(ZoneId zone) {
        return weekly(EnumSet.range(DayOfWeek.MONDAY, DayOfWeek.FRIDAY), LocalTime.of(9, 0), LocalTime.of(17, 0), zone);
    }

    /** By the zone's wall clock, in whole minutes. An end at midnight is the end of the day. */
    public static Terms weekly(Set<DayOfWeek> days, LocalTime start, LocalTime end, ZoneId zone) {
        Body schedule = new Body()
                .json("days", Body.list(new TreeSet<>(days), day -> Body.quote(day.name().substring(0, 3).toLowerCase(Locale.ROOT))))
                .text("from", start.toString()).text("to", end.equals(LocalTime.MIDNIGHT) ? "24:00" : end.toString())
                .text("zone", zone.equals(ZoneOffset.UTC) ? "UTC" : zone.getId());
        return new Terms(Map.of("schedule", schedule.toString()));
    }

    /** Both these terms and the others. To give the same term twice is refused, since one would be lost. */
    public Terms and(Terms others) {
        Terms both = new Terms(jsonByField);
        others.jsonByField.forEach((field, json) -> {
            if (both.jsonByField.put(field, json) != null) {
                throw new IllegalArgumentException("An entry can have only one " + field);
            }
        });
        return both;
    }

    Body toBody() {
        Body body = new Body();
        jsonByField.forEach(body::json);
        return body;
    }

    @Override
    public boolean equals(Object other) {
        return other instanceof Terms those && jsonByField.equals(those.jsonByField);
    }

    @Override
    public int hashCode() {
        return jsonByField.hashCode();
    }

    @Override
    public String toString() {
        return toBody().toString();
    }
}
