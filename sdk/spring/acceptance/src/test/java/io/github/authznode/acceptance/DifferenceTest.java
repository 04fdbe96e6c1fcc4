package io.github.authznode.acceptance;

import static org.assertj.core.api.Assertions.assertThat;

import io.github.authznode.acceptance.support.App;
import io.github.authznode.acceptance.support.Database;
import io.github.authznode.acceptance.support.SpringTables;
import io.github.authznode.acceptance.support.WithNode;
import java.util.ArrayList;
import java.util.List;
import javax.sql.DataSource;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;
import org.springframework.jdbc.support.JdbcTransactionManager;
import org.springframework.security.access.PermissionEvaluator;
import org.springframework.security.access.hierarchicalroles.RoleHierarchy;
import org.springframework.security.acls.AclPermissionEvaluator;
import org.springframework.security.acls.domain.SidRetrievalStrategyImpl;
import org.springframework.security.acls.model.MutableAclService;
import org.springframework.transaction.PlatformTransactionManager;

/** The same scripts against Spring's JdbcMutableAclService and against the starter. */
class DifferenceTest extends WithNode {
    private static final int SEEDS = Integer.getInteger("seeds", 6);

    @ParameterizedTest
    @EnumSource(Database.class)
    void everyResultAndExceptionIsSprings(Database outboxKind) {
        Database tablesKind = outboxKind == Database.POSTGRES ? outboxKind : Database.HSQLDB;
        DataSource tables = closing(Database.pool(tablesKind.create(), 4));
        MutableAclService springs = SpringTables.uncached(tablesKind, tables, Script.HIERARCHY);
        AclPermissionEvaluator evaluator = new AclPermissionEvaluator(springs);
        evaluator.setSidRetrievalStrategy(new SidRetrievalStrategyImpl(Script.HIERARCHY));
        Script spring = new Script(springs, evaluator, new JdbcTransactionManager(tables));
        App app = appOn(outboxKind.create()).with(RoleHierarchy.class, Script.HIERARCHY).start();
        Script starter = new Script(app.acls(), app.get(PermissionEvaluator.class), app.get(PlatformTransactionManager.class));

        List<String> all = new ArrayList<>();
        for (int run = 1; run <= SEEDS; run++) {
            long seed = run * 4L + outboxKind.ordinal();
            List<String> expected = spring.run(seed, 120);
            List<String> actual = starter.run(seed, 120);
            for (int line = 0; line < Math.min(expected.size(), actual.size()); line++) {
                assertThat(actual.get(line)).as("line %d of seed %d", line, seed).isEqualTo(expected.get(line));
            }
            assertThat(actual).hasSameSizeAs(expected);
            all.addAll(actual);
        }

        System.out.println(all.size() + " results compared");
        assertThat(List.of(": true", ": false", "AlreadyExistsException", "NotFoundException", "ChildrenExistException",
                "AccessDeniedException", "IllegalArgumentException", "outer rolled back", "inner committed", "savepoint rolled back"))
                .allMatch(ending -> all.stream().anyMatch(line -> line.endsWith(ending)));
        assertThat(app.sql().queryForObject("SELECT count(*) FROM authz_outbox", Integer.class)).isZero();
    }
}
