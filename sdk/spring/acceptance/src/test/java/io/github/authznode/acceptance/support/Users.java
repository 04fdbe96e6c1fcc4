package io.github.authznode.acceptance.support;

import org.springframework.security.authentication.AnonymousAuthenticationToken;
import org.springframework.security.authentication.UsernamePasswordAuthenticationToken;
import org.springframework.security.core.Authentication;
import org.springframework.security.core.authority.AuthorityUtils;
import org.springframework.security.core.context.SecurityContextHolder;

/** Signs users in. */
public final class Users {
    private Users() {
    }

    public static Authentication named(String name, String... authorities) {
        return UsernamePasswordAuthenticationToken.authenticated(name, "", AuthorityUtils.createAuthorityList(authorities));
    }

    public static Authentication anonymous() {
        return new AnonymousAuthenticationToken("key", "anonymousUser", AuthorityUtils.createAuthorityList("ROLE_ANONYMOUS"));
    }

    public static void signIn(String name, String... authorities) {
        signIn(named(name, authorities));
    }

    public static void signIn(Authentication user) {
        SecurityContextHolder.getContext().setAuthentication(user);
    }
}
