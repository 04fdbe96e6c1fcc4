package io.github.authznode.spring;

import java.util.Objects;
import org.springframework.security.acls.model.Sid;

/**
 * A SID that Spring has no class for, such as {@code group:eng}, {@code authenticated} or {@code everyone}.
 *
 * @param name as the service writes it; null stands for the owner of an ACL that has none
 */
public record ServiceSid(String name) implements Sid {
    public static ServiceSid group(String name) {
        return new ServiceSid("group:" + Objects.requireNonNull(name, "name"));
    }
}
