package io.github.authznode.acceptance.support;

import static org.assertj.core.api.Assertions.assertThat;

import javax.sql.DataSource;
import org.springframework.cache.Cache;
import org.springframework.cache.support.NoOpCache;
import org.springframework.core.io.ClassPathResource;
import org.springframework.jdbc.core.JdbcTemplate;
import org.springframework.jdbc.datasource.init.ResourceDatabasePopulator;
import org.springframework.security.access.hierarchicalroles.RoleHierarchy;
import org.springframework.security.acls.domain.AclAuthorizationStrategyImpl;
import org.springframework.security.acls.domain.DefaultPermissionGrantingStrategy;
import org.springframework.security.acls.domain.SidRetrievalStrategyImpl;
import org.springframework.security.acls.domain.SpringCacheBasedAclCache;
import org.springframework.security.acls.jdbc.BasicLookupStrategy;
import org.springframework.security.acls.jdbc.JdbcMutableAclService;
import org.springframework.security.acls.model.AclCache;
import org.springframework.security.acls.model.PermissionGrantingStrategy;
import org.springframework.security.core.authority.SimpleGrantedAuthority;

/** Spring's own ACL service, on the tables of its own scripts. */
public final class SpringTables {
    private SpringTables() {
    }

    public static void create(Database kind, DataSource source) {
        JdbcTemplate sql = new JdbcTemplate(source);
        if (kind == Database.POSTGRES) {
            new ResourceDatabasePopulator(new ClassPathResource("createAclSchemaPostgres.sql")).execute(source);
        } else {
            new ResourceDatabasePopulator(new ClassPathResource("createAclSchemaWithAclClassIdType.sql")).execute(source);
        }
        assertThat(sql.queryForObject("SELECT count(*) FROM acl_entry", Integer.class)).isZero();
    }

    public static JdbcMutableAclService service(Database kind, DataSource source, Cache cache, RoleHierarchy hierarchy) {
        AclAuthorizationStrategyImpl authorization = new AclAuthorizationStrategyImpl(new SimpleGrantedAuthority("ROLE_ADMIN"));
        authorization.setRoleHierarchy(hierarchy);
        authorization.setSidRetrievalStrategy(new SidRetrievalStrategyImpl(hierarchy));
        PermissionGrantingStrategy granting = new DefaultPermissionGrantingStrategy((granted, entry) -> { });
        AclCache acls = new SpringCacheBasedAclCache(cache, granting, authorization);
        BasicLookupStrategy lookup = new BasicLookupStrategy(source, acls, authorization, granting);
        lookup.setAclClassIdSupported(true);
        JdbcMutableAclService service = new JdbcMutableAclService(source, lookup, acls);
        service.setAclClassIdSupported(true);
        service.setForeignKeysInDatabase(false);
        if (kind == Database.POSTGRES) {
            service.setClassIdentityQuery("select currval(pg_get_serial_sequence('acl_class', 'id'))");
            service.setSidIdentityQuery("select currval(pg_get_serial_sequence('acl_sid', 'id'))");
        }
        return service;
    }

    public static JdbcMutableAclService uncached(Database kind, DataSource source, RoleHierarchy hierarchy) {
        create(kind, source);
        return service(kind, source, new NoOpCache("acls"), hierarchy);
    }
}
