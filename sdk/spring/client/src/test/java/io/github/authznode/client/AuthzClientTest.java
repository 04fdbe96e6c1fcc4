package io.github.authznode.client;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.github.authznode.junit.AuthzNode;
import io.github.authznode.junit.AuthzNodeExtension;
import java.util.List;
import java.util.stream.IntStream;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.ExtendWith;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

@ExtendWith(AuthzNodeExtension.class)
class AuthzClientTest {
    private static final Permissions READING = Permissions.named("READ");

    private AuthzClient client;

    @BeforeEach
    void connect(AuthzNode node) {
        client = AuthzClient.builder(node.url()).build();
    }

    @AfterEach
    void close() {
        client.close();
    }

    @ParameterizedTest
    @ValueSource(strings = {"plain", "a\"b\\c", "line\nbreak\ttab\u0001", "zoë 😀 \u2028", "a/b:c", "\\u0041", "*.>"})
    void namesStayText(String name) {
        String object = "doc:" + name;
        Op.PutAcl put = new Op.PutAcl(object, 0L, "user:" + name, null, true,
                List.of(Entry.allow("user:" + name, Permissions.masks(1), Terms.NONE)));

        client.mutate(Mutation.of(put));

        assertThat(client.questions().check(Caller.user(name), new Check(object, READING)).allowed()).isTrue();
        assertThat(client.questions().check(Caller.user(name + " "), new Check(object, READING)).allowed()).isFalse();
        assertThat(client.questions().readAcls(List.of(object)).get(object).entries()).isEqualTo(put.entries());
        assertThat(Mutation.fromJson(Mutation.of(put).toJson()).ops()).containsExactly(put);
    }

    @Test
    void assumedOpsAreSeenAndNotStored() {
        Check check = new Check("draft:1", READING);
        List<Op> ops = List.of(new Op.PutAcl("draft:1", 0L, null, null, true, List.of()),
                new Op.AddEntry("draft:1", null, Entry.allow("role:R", READING, Terms.NONE), null));

        assertThat(client.assuming(ops).check(Caller.user("bob", "R"), check).allowed()).isTrue();
        assertThat(client.questions().check(Caller.user("bob", "R"), check).reason()).isEqualTo("no_acl");
    }

    @Test
    void aRefusalIsNoOutage() {
        assertThatThrownBy(() -> client.questions().check(Caller.anonymous(), new Check("doc:1", Permissions.named("REED"))))
                .isInstanceOfSatisfying(AuthzException.class, refusal -> assertThat(refusal.isOutage()).isFalse())
                .hasMessageContaining("REED");
    }

    @Test
    void anAclLargerThanAPageIsReadWhole() {
        client.mutate(Mutation.of(new Op.PutAcl("large:1", 0L, null, null, true, List.of())));
        List<Entry> entries = IntStream.range(0, 1500)
                .mapToObj(n -> Entry.allow("user:" + "x".repeat(900) + n, Permissions.masks(1), Terms.NONE)).toList();
        for (int start = 0; start < entries.size(); start += 500) {
            client.mutate(new Mutation(entries.subList(start, start + 500).stream()
                    .<Op>map(entry -> new Op.AddEntry("large:1", null, entry, null)).toList(), null));
        }

        assertThat(client.questions().readAcls(List.of("large:1")).get("large:1").entries()).isEqualTo(entries);
    }

    @Test
    void aSavedMutationTakesEffectOnceAndIsFoundInHistory() {
        long before = client.catchUp().revision();
        SavedMutation saved =
                SavedMutation.of(Mutation.of(new Op.PutAcl("once:1", 0L, null, null, true, List.of())).toJson(), "once", false);
        assertThat(client.wasStored(saved, before)).isFalse();

        long revision = client.mutate(saved);

        assertThat(client.mutate(saved)).isEqualTo(revision);
        assertThat(client.wasStored(saved, before)).isTrue();
    }
}
