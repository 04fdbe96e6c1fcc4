package io.github.authznode.spring.internal.names;

import io.github.authznode.client.Names;
import io.github.authznode.spring.ServiceSid;
import org.springframework.security.acls.domain.GrantedAuthoritySid;
import org.springframework.security.acls.domain.PrincipalSid;
import org.springframework.security.acls.model.Sid;
import org.springframework.util.Assert;
import org.springframework.util.StringUtils;

/** Translates the SIDs of entries and owners. */
public final class Sids {
    private static final String USER = "user:";
    private static final String ROLE = "role:";

    private Sids() {
    }

    public static boolean isSprings(String name) {
        return name != null && (name.startsWith(USER) || name.startsWith(ROLE)) && StringUtils.hasText(Names.idOf(name));
    }

    public static Sid named(String name) {
        if (!isSprings(name)) {
            return new ServiceSid(name);
        }
        return name.startsWith(USER) ? new PrincipalSid(Names.idOf(name)) : new GrantedAuthoritySid(Names.idOf(name));
    }

    /** Null for no owner. */
    public static String nameOf(Sid sid) {
        Assert.notNull(sid, "Sid required");
        if (sid instanceof PrincipalSid principal) {
            return USER + principal.getPrincipal();
        }
        if (sid instanceof GrantedAuthoritySid authority) {
            return ROLE + authority.getGrantedAuthority();
        }
        if (sid instanceof ServiceSid own) {
            return own.name();
        }
        throw new IllegalArgumentException("Unsupported implementation of Sid");
    }
}
