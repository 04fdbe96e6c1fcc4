package io.github.authznode.acceptance;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.springframework.security.acls.domain.BasePermission.READ;

import io.github.authznode.acceptance.support.App;
import io.github.authznode.acceptance.support.Database;
import io.github.authznode.acceptance.support.Note;
import io.github.authznode.acceptance.support.Users;
import io.github.authznode.acceptance.support.WithNode;
import io.github.authznode.client.AuthzClient;
import io.github.authznode.client.Terms;
import io.github.authznode.spring.AclWritesRefusedException;
import java.io.IOException;
import java.time.Instant;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;
import org.junit.jupiter.params.provider.ValueSource;
import org.springframework.core.io.ClassPathResource;
import org.springframework.dao.ConcurrencyFailureException;
import org.springframework.dao.InvalidDataAccessApiUsageException;
import org.springframework.jdbc.support.JdbcTransactionManager;
import org.springframework.security.acls.domain.PrincipalSid;
import org.springframework.security.acls.model.NotFoundException;
import org.springframework.security.acls.model.Sid;
import org.springframework.transaction.support.TransactionSynchronization;
import org.springframework.transaction.support.TransactionSynchronizationManager;
import org.springframework.transaction.support.TransactionTemplate;

class TransactionsTest extends WithNode {
    private static final Sid BOB = new PrincipalSid("bob");

    @ParameterizedTest
    @EnumSource(Database.class)
    void writesAreSeenInsideAndInForceAfterTheCommitOnOneConnection(Database kind) {
        App app = app().on(Database.pool(kind.create(), 1)).start();
        App other = app().start();

        app.inTransaction(status -> {
            Note.create(app.acls(), 1, "bob");
            assertThat(app.mayRead("bob", 1)).isTrue();
            assertThat(other.mayRead("bob", 1)).isFalse();
        });
        assertThat(other.mayRead("bob", 1)).isTrue();

        long revision = app.get(AuthzClient.class).catchUp().revision();
        app.inTransaction(status -> {
            app.acls().deleteAcl(Note.identity(1), false);
            assertThat(app.mayRead("bob", 1)).isFalse();
            status.setRollbackOnly();
        });
        assertThat(app.mayRead("bob", 1)).isTrue();
        assertThat(app.get(AuthzClient.class).catchUp().revision()).isEqualTo(revision);
        assertThat(errors(app)).isEmpty();
    }

    @Test
    void oneWriteTooManyFailsBeforeTheCommit() {
        App app = appOn(Database.H2.create()).start();

        assertThatThrownBy(() -> app.inTransaction(status -> LongStream.rangeClosed(1, 1001)
                .forEach(id -> app.acls().createAcl(Note.identity(id)))))
                .isInstanceOf(InvalidDataAccessApiUsageException.class).hasMessageContainingAll("1001", "several transactions");

        assertThatThrownBy(() -> app.acls().readAclById(Note.identity(1))).isInstanceOf(NotFoundException.class);
        assertThat(errors(app)).isEmpty();
    }

    @ParameterizedTest
    @EnumSource(Database.class)
    void aCommitInAnOutageIsDeliveredBeforeTheNextAnswer(Database kind) {
        App app = appOn(kind.create()).set("authz.outbox.poll=1h").start();
        Note.create(app.acls(), 1, "bob");

        revokeInAnOutage(app);
        assertThat(errors(app)).containsExactly((String) null);
        node.restart();

        untilTrue(() -> {
            assertThat(app.mayRead("bob", 1)).isFalse();
            return true;
        });
        assertThat(errors(app)).isEmpty();
    }

    @ParameterizedTest
    @EnumSource(names = {"POSTGRES", "MARIADB"})
    void theRelayDeliversWhatTheApplicationLeft(Database kind) throws IOException {
        String url = kind.create();
        App app = appOn(url).start();
        Note.create(app.acls(), 1, "bob");
        revokeInAnOutage(app);
        app.close();
        node.restart();
        App other = app().start();
        assertThat(other.mayRead("bob", 1)).isTrue();

        startRelay(url);

        untilTrue(() -> !other.mayRead("bob", 1));
        String dialect = kind == Database.POSTGRES ? "postgres" : "mysql";
        assertThat(new ClassPathResource("authz-outbox-" + dialect + ".sql").getContentAsString(UTF_8))
                .isEqualTo(node.run("relay", "--schema", dialect));
    }

    @ParameterizedTest
    @ValueSource(booleans = {false, true})
    void aLateDeliveryDoesNotUndoALaterRevocation(boolean relayCameFirst) throws IOException {
        String url = Database.POSTGRES.create();
        App app = appOn(url).start();
        Note.create(app.acls(), 1, "bob", "cat", "dan");
        revokeInAnOutage(app);
        app.close();
        node.restart();
        node.run("revoke", "cat", "READ", Note.object(1));
        node.run("grant", "eve", "READ", Note.object(1));
        if (relayCameFirst) {
            startRelay(url);
            untilTrue(() -> node.run("relay", "list", Database.forCommands(url)).contains("conflict"));
        }

        App next = appOn(url).start();

        assertThat(Stream.of("bob", "cat", "dan", "eve").filter(user -> next.mayRead(user, 1))).containsExactly("dan", "eve");
        assertThat(errors(next)).isEmpty();
    }

    @Test
    void aChangeDuringTheTransactionIsMergedAndCanBeUndone() {
        App app = appOn(Database.H2.create()).start();
        Note.create(app.acls(), 1, "bob");
        Note.create(app.acls(), 2);

        app.inTransaction(status -> {
            Note.edit(app.acls(), 2, acl -> acl.insertAce(0, READ, BOB, true));
            Note.edit(app.acls(), 1, acl -> acl.deleteAce(0));
            node.run("grant", "eve", "READ", Note.object(1));
            assertThat(app.mayRead("eve", 1)).isTrue();
            Note.edit(app.acls(), 1, acl -> acl.deleteAce(0));
            elsewhere(() -> {
                app.acls().grant(Note.identity(1), new PrincipalSid("cat"), READ, Terms.until(Instant.parse("2200-01-01T00:00:00Z")));
                app.acls().deleteAcl(Note.identity(2), false);
            });
        });

        assertThat(Stream.of("bob", "eve", "cat").filter(user -> app.mayRead(user, 1))).containsExactly("cat");
        assertThatThrownBy(() -> app.acls().readAclById(Note.identity(2))).isInstanceOf(NotFoundException.class);
    }

    @Test
    void aClashRollsTheTransactionBackOrSaysThatItIsTooLate() {
        App app = appOn(Database.H2.create()).start();

        assertThatThrownBy(() -> app.inTransaction(status -> {
            Note.create(app.acls(), 1, "bob");
            elsewhere(() -> Note.create(app.acls(), 1));
        })).isInstanceOf(ConcurrencyFailureException.class);
        assertThat(errors(app)).isEmpty();

        assertThatThrownBy(() -> app.inTransaction(status -> {
            Note.create(app.acls(), 2, "bob");
            TransactionSynchronizationManager.registerSynchronization(new TransactionSynchronization() {
                @Override
                public void beforeCompletion() {
                    elsewhere(() -> Note.create(app.acls(), 2));
                }
            });
        })).isInstanceOf(AclWritesRefusedException.class);
        assertThat(errors(app)).singleElement().asString().startsWith("cannot be merged");
        assertThat(app.mayRead("bob", 1) || app.mayRead("bob", 2)).isFalse();
    }

    @ParameterizedTest
    @EnumSource(names = {"POSTGRES", "MARIADB"})
    void instancesAndARelayThatRaceLoseNoWrite(Database kind) throws IOException {
        String url = kind.create();
        List<App> apps = List.of(appOn(url).start(), appOn(url).start());
        startRelay(url);
        List<String> users = IntStream.range(0, 48).mapToObj(number -> "user" + number).toList();
        Note.create(apps.get(0).acls(), 1, users.subList(0, 24).toArray(String[]::new));

        ExecutorService threads = Executors.newFixedThreadPool(4);
        closing(threads::shutdownNow);
        IntStream.range(0, 48).map(turn -> turn % 2 * 24 + turn / 2).mapToObj(number -> CompletableFuture.runAsync(() -> {
            App app = apps.get(number % 2);
            Sid sid = new PrincipalSid(users.get(number));
            Users.signIn("owner");
            app.inTransaction(status -> {
                if (number < 24) {
                    app.acls().revoke(Note.identity(1), sid);
                } else {
                    app.acls().grant(Note.identity(1), sid, READ, Terms.NONE);
                }
            });
            assertThat(apps.get(1 - number % 2).mayRead(users.get(number), 1)).isEqualTo(number >= 24);
        }, threads)).toList().forEach(CompletableFuture::join);

        assertThat(users.stream().filter(user -> apps.get(0).mayRead(user, 1))).isEqualTo(users.subList(24, 48));
        assertThat(errors(apps.get(0))).isEmpty();
    }

    @Test
    void otherWritersRowsAreDeliveredOrSetAsideAndNeverRepeated() {
        App app = appOn(Database.H2.create()).set("authz.outbox.poll=1h").start();
        Note.create(app.acls(), 1);
        String grant = "{'ops':[{'op':'entry.add','object':'" + Note.object(1) + "','entry':{'sid':'user:%s','allow':['READ']%s}}]}";
        String insert = "INSERT INTO authz_outbox (mutation, token, sent_after) VALUES (?, ?, ?)";
        app.sql().update(insert, grant.formatted("bob", "").replace('\'', '"'), "sent", null);
        app.inTransaction(status -> Note.create(app.acls(), 2));
        assertThat(app.mayRead("bob", 1)).isTrue();
        app.acls().revoke(Note.identity(1), BOB);

        app.sql().update(insert, grant.formatted("bob", "").replace('\'', '"'), "sent", 0);
        app.sql().update(insert, grant.formatted("eve", ",'not_after':null").replace('\'', '"'), "slip", null);
        app.sql().update(insert, "{", "torn", null);
        app.inTransaction(status -> Note.create(app.acls(), 3, "cat"));

        assertThat(app.mayRead("bob", 1) || app.mayRead("eve", 1)).isFalse();
        assertThat(app.mayRead("cat", 3)).isTrue();
        assertThat(errors(app)).hasSize(2).allMatch(error -> error.startsWith("invalid"));
    }

    @Test
    void writesInCallbacksAfterTheCommitAreInForce() {
        App app = appOn(Database.H2.create()).set("authz.outbox.poll=1h").start();

        LongStream.of(10, 20).forEach(id -> app.inTransaction(status -> {
            if (id == 10) {
                Note.create(app.acls(), id, "bob");
            }
            TransactionSynchronizationManager.registerSynchronization(new TransactionSynchronization() {
                @Override
                public void afterCommit() {
                    Note.create(app.acls(), id + 1, "bob");
                }

                @Override
                public void afterCompletion(int outcome) {
                    Note.create(app.acls(), id + 2, "bob");
                }
            });
        }));

        assertThat(LongStream.of(10, 11, 12, 21, 22)).allMatch(id -> app.mayRead("bob", id));
    }

    @Test
    void aTransactionOnAnotherDatabaseIsRefused() {
        App app = appOn(Database.H2.create()).start();
        TransactionTemplate other = new TransactionTemplate(new JdbcTransactionManager(closing(Database.pool(Database.H2.create(), 1))));

        assertThatThrownBy(() -> other.execute(status -> Note.create(app.acls(), 1))).hasMessageContaining("authz.outbox.data-source");
    }

    private void revokeInAnOutage(App app) {
        app.inTransaction(status -> {
            Note.edit(app.acls(), 1, acl -> acl.deleteAce(0));
            node.stop();
        });
    }

    private void startRelay(String url) throws IOException {
        Process relay = node.command("relay", Database.forCommands(url)).redirectOutput(ProcessBuilder.Redirect.DISCARD).start();
        closing(relay::destroyForcibly);
    }

    private static List<String> errors(App app) {
        return app.sql().queryForList("SELECT error FROM authz_outbox", String.class);
    }
}
