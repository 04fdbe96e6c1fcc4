package io.github.authznode.spring.internal.merge;

import static org.assertj.core.api.Assertions.assertThat;

import io.github.authznode.client.Entry;
import io.github.authznode.client.Permissions;
import io.github.authznode.client.Terms;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.Random;
import java.util.function.BiConsumer;
import java.util.function.Predicate;
import java.util.function.Supplier;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

class EntryMergeTest {
    private static final List<String> SIDS = List.of("user:a", "user:b", "role:c");
    private static final Predicate<Entry> HIDDEN = entry -> !entry.terms().equals(Terms.NONE);

    private final Random random = new Random(1);

    @Test
    void hiddenEntriesAllStayAndAnUnchangedAclStaysAsItIs() {
        for (int round = 0; round < 20_000; round++) {
            List<Entry> stored = Stream.generate(() -> entry(random.nextBoolean() ? Terms.NONE : Terms.from(Instant.EPOCH)))
                    .limit(random.nextInt(8)).toList();
            List<Entry> shown = stored.stream().filter(HIDDEN.negate()).toList();
            List<Entry> wanted = edited(shown);

            List<Entry> merged = EntryMerge.keepingHidden(wanted, stored, HIDDEN);

            assertThat(EntryMerge.keepingHidden(shown, stored, HIDDEN)).isEqualTo(stored);
            assertThat(merged.stream().filter(HIDDEN.negate())).isEqualTo(wanted);
            assertThat(merged.stream().filter(HIDDEN)).containsExactlyInAnyOrderElementsOf(stored.stream().filter(HIDDEN).toList());
            eachQuestion((sid, mask) -> {
                boolean newlyDenied = answer(wanted, sid, mask) < 0 && answer(shown, sid, mask) >= 0;
                boolean hiddenDenyHeld = answer(stored, sid, mask) < 0 && answer(shown, sid, mask) >= 0;
                if (about(wanted, sid, mask).equals(about(shown, sid, mask))) {
                    assertThat(about(merged, sid, mask)).isEqualTo(about(stored, sid, mask));
                } else if (newlyDenied || hiddenDenyHeld) {
                    assertThat(answer(merged, sid, mask)).as("%s on %s gives %s", wanted, stored, merged).isNegative();
                }
            });
        }
    }

    @Test
    void whatOneSideDecidedHoldsWhereTheOtherChangedNothing() {
        for (int round = 0; round < 50_000; round++) {
            List<Entry> base = Stream.generate(() -> entry(Terms.NONE)).limit(random.nextInt(7)).toList();
            List<Entry> ours = edited(base);
            List<Entry> theirs = edited(base);

            List<Entry> merged = EntryMerge.threeWay(base, ours, theirs);

            eachQuestion((sid, mask) -> {
                List<Entry> was = about(base, sid, mask);
                int given = answer(merged, sid, mask);
                int least = Math.min(answer(ours, sid, mask), answer(theirs, sid, mask));
                Supplier<String> story = () -> String.join("\n", sid + " " + mask, "" + base, "" + ours, "" + theirs, "" + merged);
                if (about(ours, sid, mask).equals(was) || about(theirs, sid, mask).equals(was)) {
                    assertThat(given).as(story).isEqualTo(answer(about(ours, sid, mask).equals(was) ? theirs : ours, sid, mask));
                } else if (least < 0 || least < answer(base, sid, mask)) {
                    assertThat(given).as(story).isLessThanOrEqualTo(least);
                }
            });
        }
    }

    private List<Entry> edited(List<Entry> entries) {
        List<Entry> edited = new ArrayList<>(entries);
        for (int edits = random.nextInt(4); edits > 0; edits--) {
            Entry taken = edited.isEmpty() || random.nextInt(3) == 0 ? null : edited.remove(random.nextInt(edited.size()));
            if (taken == null || random.nextBoolean()) {
                edited.add(random.nextInt(edited.size() + 1), taken == null ? entry(Terms.NONE) : taken);
            }
        }
        return edited;
    }

    private Entry entry(Terms terms) {
        return new Entry(SIDS.get(random.nextInt(SIDS.size())), random.nextBoolean(), Permissions.masks(1 + random.nextInt(2)), terms,
                false, false);
    }

    private static void eachQuestion(BiConsumer<String, Integer> ask) {
        SIDS.forEach(sid -> IntStream.of(1, 2).forEach(mask -> ask.accept(sid, mask)));
    }

    private static List<Entry> about(List<Entry> entries, String sid, int mask) {
        return entries.stream().filter(entry -> entry.sid().equals(sid) && entry.permissions().equals(Permissions.masks(mask))).toList();
    }

    /** 1 allows, -1 denies and 0 is no answer. */
    private static int answer(List<Entry> entries, String sid, int mask) {
        return about(entries, sid, mask).stream().findFirst().map(entry -> entry.allows() ? 1 : -1).orElse(0);
    }
}
