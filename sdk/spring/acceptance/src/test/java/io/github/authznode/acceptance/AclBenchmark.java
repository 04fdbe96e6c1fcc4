package io.github.authznode.acceptance;

import static org.assertj.core.api.Assertions.assertThat;
import static org.springframework.security.acls.domain.BasePermission.DELETE;
import static org.springframework.security.acls.domain.BasePermission.WRITE;

import io.github.authznode.acceptance.support.App;
import io.github.authznode.acceptance.support.Database;
import io.github.authznode.acceptance.support.Note;
import io.github.authznode.acceptance.support.SpringTables;
import io.github.authznode.acceptance.support.Users;
import io.github.authznode.acceptance.support.WithNode;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.function.Consumer;
import java.util.function.Function;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import javax.sql.DataSource;
import org.junit.jupiter.api.Test;
import org.springframework.cache.Cache;
import org.springframework.cache.concurrent.ConcurrentMapCache;
import org.springframework.jdbc.core.JdbcTemplate;
import org.springframework.security.access.expression.method.DefaultMethodSecurityExpressionHandler;
import org.springframework.security.access.expression.method.MethodSecurityExpressionHandler;
import org.springframework.security.access.hierarchicalroles.NullRoleHierarchy;
import org.springframework.security.access.prepost.PostFilter;
import org.springframework.security.access.prepost.PreAuthorize;
import org.springframework.security.acls.AclPermissionCacheOptimizer;
import org.springframework.security.acls.AclPermissionEvaluator;
import org.springframework.security.acls.model.MutableAclService;
import org.springframework.security.config.annotation.method.configuration.EnableMethodSecurity;

/** Spring ACL and the starter on one PostgreSQL, in turns. Its name keeps it out of the tests: run it with -Dtest=AclBenchmark. */
class AclBenchmark extends WithNode {
    private static final int FOLDERS = 100;
    private static final int DESCENDANTS = 10_000;
    private static final int FILTERED = 1000;
    private static final String TYPE = Note.class.getName();

    private final Cache cache = new ConcurrentMapCache("acls");

    @Test
    void measure() throws IOException {
        String url = Database.POSTGRES.create();
        DataSource source = Database.pool(url, 4);
        fill(source);
        node.run("import", "spring", Database.forCommands(url), "--only", "acl");
        MutableAclService tables = SpringTables.service(Database.POSTGRES, source, cache, new NullRoleHierarchy());
        DefaultMethodSecurityExpressionHandler handler = new DefaultMethodSecurityExpressionHandler();
        handler.setPermissionEvaluator(new AclPermissionEvaluator(tables));
        handler.setPermissionCacheOptimizer(new AclPermissionCacheOptimizer(tables));
        App spring = app().set("authz.enabled=false").on(source).with(Annotations.class, Guarded.class)
                .with(MethodSecurityExpressionHandler.class, handler).with(MutableAclService.class, tables).start();
        App starter = appOn(url).with(Guarded.class).start();
        Users.signIn("user7", "ROLE_1", "ROLE_ADMIN");

        List<Note> notes = LongStream.range(FOLDERS + 1, FOLDERS + 1 + FILTERED).mapToObj(Note::new).toList();
        Function<App, List<Note>> filter = app -> app.get(Guarded.class).readable(new ArrayList<>(notes));
        List<Note> expected = filter.apply(spring);
        assertThat(expected).hasSizeBetween(100, 900);
        Consumer<App> filtering = app -> assertThat(filter.apply(app)).isEqualTo(expected);
        Consumer<App> checking = app -> app.get(Guarded.class).open(expected.get(0));
        Consumer<App> editing = app -> app.inTransaction(status -> Note.edit(app.get(MutableAclService.class), 0,
                root -> root.updateAce(1, root.getEntries().get(1).getPermission().equals(WRITE) ? DELETE : WRITE)));

        List<String> rows = List.of("| | Spring ACL | The starter | Ratio |", "|---|--:|--:|--:|",
                row("`@PostFilter` of 1,000, warm", 200, () -> { }, filtering, spring, starter),
                row("`@PostFilter` of 1,000, cold", 40, cache::clear, filtering, spring, starter),
                row("One check, cold", 5000, cache::clear, checking, spring, starter),
                row("One check, warm", 10_000, () -> { }, checking, spring, starter),
                row("Editing a root with 10,000 descendants", 7, () -> { }, editing, spring, starter));
        Files.write(Path.of("target", "benchmark.md"), rows);
    }

    /** The median of each side, after as many rounds again to warm the JVM. */
    private static String row(String name, int rounds, Runnable before, Consumer<App> work, App... sides) {
        long[][] nanos = new long[2][rounds];
        for (int round = -rounds; round < rounds; round++) {
            for (int side = 0; side < 2; side++) {
                before.run();
                long began = System.nanoTime();
                work.accept(sides[side]);
                nanos[side][Math.max(round, 0)] = System.nanoTime() - began;
            }
        }
        double[] millis = Stream.of(nanos).mapToDouble(times -> LongStream.of(times).sorted().toArray()[rounds / 2] / 1e6).toArray();
        return String.format(Locale.ROOT, "| %s | %.3f ms | %.3f ms | %.2f |", name, millis[0], millis[1], millis[0] / millis[1]);
    }

    /** A root, 100 folders and their notes, each with three entries. Spring's script lacks the index that finds children. */
    private static void fill(DataSource source) {
        SpringTables.create(Database.POSTGRES, source);
        new JdbcTemplate(source).execute("""
                CREATE INDEX ON acl_object_identity (parent_object);
                INSERT INTO acl_class (class, class_id_type) VALUES ('%s', 'java.lang.Long');
                INSERT INTO acl_sid (principal, sid) SELECT n <= 100, CASE WHEN n <= 100 THEN 'user' || n ELSE 'ROLE_' || n - 100 END
                    FROM generate_series(1, 104) n;
                INSERT INTO acl_object_identity (id, object_id_class, object_id_identity, parent_object, owner_sid, entries_inheriting)
                    SELECT n + 1, 1, n, CASE WHEN n > %2$d THEN n %% %2$d + 2 WHEN n > 0 THEN 1 END, n %% 100 + 1, true
                    FROM generate_series(0, %3$d) n;
                INSERT INTO acl_entry (acl_object_identity, ace_order, sid, mask, granting, audit_success, audit_failure)
                    SELECT n + 1, k, CASE WHEN k = 2 AND n BETWEEN 1 AND %2$d THEN 101 + n %% 4 ELSE (n * 7 + k * 31) %% 100 + 1 END,
                        CASE WHEN k = 1 THEN 2 ELSE 1 END, true, false, false
                    FROM generate_series(0, %3$d) n, generate_series(0, 2) k;
                ANALYZE
                """.formatted(TYPE, FOLDERS, DESCENDANTS));
    }

    /** The permission is in capitals, which spares Spring an exception for each object. */
    public static class Guarded {
        @PreAuthorize("hasPermission(#note, 'READ')")
        public void open(Note note) {
        }

        @PostFilter("hasPermission(filterObject, 'READ')")
        public List<Note> readable(List<Note> notes) {
            return notes;
        }
    }

    @EnableMethodSecurity
    static class Annotations {
    }
}
