package io.github.authznode.spring.internal.names;

import io.github.authznode.client.Names;
import io.github.authznode.spring.internal.LogText;
import java.io.Serializable;
import java.util.Map;
import java.util.Optional;
import java.util.UUID;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Function;
import org.hibernate.Hibernate;
import org.hibernate.proxy.HibernateProxy;
import org.springframework.core.GenericTypeResolver;
import org.springframework.security.acls.domain.ObjectIdentityImpl;
import org.springframework.security.acls.domain.ObjectIdentityRetrievalStrategyImpl;
import org.springframework.security.acls.model.ObjectIdentity;
import org.springframework.security.acls.model.ObjectIdentityGenerator;
import org.springframework.security.acls.model.ObjectIdentityRetrievalStrategy;
import org.springframework.util.ClassUtils;

/** Translates between domain objects, Spring's identities and the service's {@code type:id}. */
public final class Identities {
    private static final boolean HAS_HIBERNATE =
            ClassUtils.isPresent("org.hibernate.proxy.HibernateProxy", Identities.class.getClassLoader());
    private static final ObjectIdentityRetrievalStrategyImpl DEFAULT = new ObjectIdentityRetrievalStrategyImpl();

    private final ObjectIdentityRetrievalStrategy retrieval;
    private final ObjectIdentityGenerator generator;
    private final Map<String, Class<?>> idTypes = new ConcurrentHashMap<>();

    /** Either may be null, for Spring's default. */
    public Identities(ObjectIdentityRetrievalStrategy retrieval, ObjectIdentityGenerator generator) {
        this.retrieval = retrieval == null ? DEFAULT : retrieval;
        this.generator = generator == null ? DEFAULT : generator;
    }

    /** Empty if the service cannot hold such a name, so that the object has no ACL. An identity made of a proxy is its entity's. */
    public static Optional<String> nameOf(ObjectIdentity identity) {
        int proxyMark = identity.getType().indexOf("$HibernateProxy");
        return Names.object(proxyMark < 0 ? identity.getType()
                : identity.getType().substring(0, proxyMark), identity.getIdentifier().toString());
    }

    public static String requireNameOf(ObjectIdentity identity) {
        return nameOf(identity).orElseThrow(() -> new IllegalArgumentException(
                "A type and an id must each be 1 to 1,024 bytes of Unicode, and a type has no colon: " + LogText.of(identity.toString())));
    }

    /** Whether an object's type is its class's name, and its id is what {@code getId} gives. */
    public boolean followClasses() {
        return retrieval.getClass() == DEFAULT.getClass();
    }

    public ObjectIdentity of(Object domainObject) {
        if (!HAS_HIBERNATE || !Proxies.isProxy(domainObject)) {
            return retrieval.getObjectIdentity(domainObject);
        }
        return followClasses()
                ? new ObjectIdentityImpl(Proxies.classOf(domainObject), retrieval.getObjectIdentity(domainObject).getIdentifier())
                : retrieval.getObjectIdentity(Proxies.entityOf(domainObject));
    }

    public ObjectIdentity of(Serializable id, String type) {
        return generator.createObjectIdentity(id, type);
    }

    /** Notes the class of a type's ids, which the service does not keep. */
    public void learnFrom(ObjectIdentity identity) {
        idTypes.putIfAbsent(identity.getType(), identity.getIdentifier().getClass());
    }

    /** For an object that the application did not name itself, such as a parent. */
    public ObjectIdentity named(String object) {
        return of(idOf(object), Names.typeOf(object));
    }

    /** The id as the class that its type's ids have. Where that is unknown, it is a Long, a UUID or else a String. */
    public Serializable idOf(String object) {
        String text = Names.idOf(object);
        Class<?> type = idTypes.computeIfAbsent(Names.typeOf(object), Identities::declaredIdType);
        if (type == String.class) {
            return text;
        }
        return parse(text, type == Integer.class ? Integer::valueOf : Long::valueOf).or(() -> parse(text, UUID::fromString)).orElse(text);
    }

    private static Optional<Serializable> parse(String text, Function<String, Serializable> parser) {
        try {
            // 007 is another object than 7.
            return Optional.of(parser.apply(text)).filter(id -> id.toString().equals(text));
        } catch (IllegalArgumentException notOne) {
            return Optional.empty();
        }
    }

    private static Class<?> declaredIdType(String type) {
        try {
            Class<?> owner = ClassUtils.forName(type, null);
            return ClassUtils.resolvePrimitiveIfNecessary(GenericTypeResolver.resolveReturnType(owner.getMethod("getId"), owner));
        } catch (ReflectiveOperationException | LinkageError unknown) {
            return null;
        }
    }

    /** Loaded only beside Hibernate, whose proxies Spring takes for a class of their own. */
    private static final class Proxies {
        static boolean isProxy(Object object) {
            return object instanceof HibernateProxy;
        }

        static Class<?> classOf(Object proxy) {
            return Hibernate.getClassLazy(proxy);
        }

        static Object entityOf(Object proxy) {
            return Hibernate.unproxy(proxy);
        }
    }
}
