package io.github.authznode.acceptance;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.assertj.core.api.Assertions.catchThrowable;

import io.github.authznode.acceptance.support.App;
import io.github.authznode.acceptance.support.Database;
import io.github.authznode.acceptance.support.Note;
import io.github.authznode.acceptance.support.WithNode;
import io.github.authznode.spring.AuthzUnavailableException;
import io.micrometer.core.instrument.MeterRegistry;
import io.micrometer.core.instrument.simple.SimpleMeterRegistry;
import java.io.IOException;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import javax.sql.DataSource;
import org.junit.jupiter.api.Assertions;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.springframework.boot.SpringBootVersion;
import org.springframework.core.io.support.PathMatchingResourcePatternResolver;

/** Slips in the configuration stop the start, and say what to do. */
class SettingsTest extends WithNode {
    @ParameterizedTest
    @CsvSource(delimiter = '|', value = {
        "authz.url= | Set authz.url",
        "authz.url=http://127.0.0.1:1 | that of a NATS server",
        "authz.namspace=shop | authz.namspace",
        "authz.namespace=a.* | A namespace has",
        "authz.enabled=ture | authz.enabled",
        "authz.timeout=0s | must be positive",
        "authz.side-by-side=yes | authz.side-by-side",
        "authz.side-by-side=tables | needs one MutableAclService",
        "authz.credentials=missing.creds | authz.credentials",
        "authz.outbox.data-source=dataSorce | dataSorce",
        "authz.outbox.create-table=false | relay --schema"})
    void aSlipStopsTheStart(String property, String message) {
        assertThatThrownBy(appOn(Database.H2.create()).set(property)::start).hasStackTraceContaining(message);
    }

    @Test
    void aNamespaceThatDecidesOtherwiseMustBeAccepted() {
        store("{'op':'acl.put','object':'" + Note.object(1) + "','entries':[{'sid':'user:bob','allow':[3]}]}");

        assertThatThrownBy(app()::start).hasStackTraceContaining("authz.mask-matching=bits and authz.conflicts=deny_wins");
        assertThat(app().set("authz.mask-matching=bits", "authz.conflicts=deny_wins").start().mayRead("bob", 1)).isTrue();
    }

    @Test
    void anApplicationStartsInAnOutageAndChecksTheNamespaceLater() {
        store("{'op':'acl.put','object':'" + Note.object(1) + "','entries':[{'sid':'user:bob','allow':[3]}]}");
        node.stop();
        App app = appOn(Database.H2.create()).start();
        assertThatThrownBy(() -> app.mayRead("bob", 1)).isInstanceOf(AuthzUnavailableException.class);

        node.restart();

        untilTrue(() -> catchThrowable(() -> app.mayRead("bob", 1)).getMessage().contains("mask_matching bits"));
    }

    @Test
    void twoDataSourcesNeedAChoiceAndAMistypedNamespaceSaysSo() {
        assertThatThrownBy(appOn(Database.H2.create()).with(DataSource.class, Database.pool(Database.H2.create(), 1))::start)
                .hasStackTraceContaining("several DataSources");
        assertThatThrownBy(() -> app().set("authz.namespace=shop").start().mayRead("bob", 1))
                .hasMessageContaining("is the namespace right?");
    }

    @Test
    void aPasswordIsInNoMessage() {
        node.stop();
        App app = closing(new App(node.url().replace("//", "//app:hunter2@"))).start();

        assertThat(catchThrowable(() -> app.mayRead("bob", 1))).isInstanceOf(AuthzUnavailableException.class)
                .satisfies(failure -> assertThat(org.assertj.core.util.Throwables.getStackTrace(failure)).doesNotContain("hunter2"));
    }

    @Test
    void callsAreTimed() {
        MeterRegistry registry = new SimpleMeterRegistry();
        App app = appOn(Database.H2.create()).with(MeterRegistry.class, registry).start();

        app.mayRead("bob", 1);

        assertThat(registry.get("authz.calls").tags("call", "check", "outcome", "ok").timer().count()).isOne();
        assertThat(registry.get("authz.outbox.refused").gauge().value()).isZero();
    }

    @Test
    void editorsKnowThePropertiesAndTheBootIsTheChosenOne() throws IOException {
        String metadata = Stream.of(new PathMatchingResourcePatternResolver()
                .getResources("classpath*:META-INF/spring-configuration-metadata.json"))
                .map(file -> Assertions.assertDoesNotThrow(() -> file.getContentAsString(UTF_8))).collect(Collectors.joining());

        assertThat(metadata).contains("\"authz.url\"", "\"authz.outbox.create-table\"", "URL of the NATS server");
        assertThat(SpringBootVersion.getVersion()).isEqualTo(System.getProperty("expected-boot.version"));
    }
}
