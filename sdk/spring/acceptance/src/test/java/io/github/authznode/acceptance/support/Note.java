package io.github.authznode.acceptance.support;

import static org.springframework.security.acls.domain.BasePermission.READ;

import java.util.ArrayList;
import java.util.List;
import java.util.function.Consumer;
import java.util.stream.Collectors;
import java.util.stream.LongStream;
import java.util.stream.Stream;
import org.springframework.security.acls.domain.ObjectIdentityImpl;
import org.springframework.security.acls.domain.PrincipalSid;
import org.springframework.security.acls.model.MutableAcl;
import org.springframework.security.acls.model.MutableAclService;
import org.springframework.security.acls.model.ObjectIdentity;

/** A domain object. */
public record Note(long number) {
    public Long getId() {
        return number;
    }

    public static ObjectIdentity identity(long id) {
        return new ObjectIdentityImpl(Note.class, id);
    }

    /** As commands name it. */
    public static String object(long id) {
        return Note.class.getName() + ":" + id;
    }

    public static List<Note> upTo(int last) {
        return LongStream.rangeClosed(1, last).mapToObj(Note::new).collect(Collectors.toCollection(ArrayList::new));
    }

    /** Gives a note an ACL that lets some users read it. */
    public static MutableAcl create(MutableAclService acls, long id, String... readers) {
        MutableAcl acl = acls.createAcl(identity(id));
        Stream.of(readers).forEach(reader -> acl.insertAce(acl.getEntries().size(), READ, new PrincipalSid(reader), true));
        return acls.updateAcl(acl);
    }

    public static MutableAcl edit(MutableAclService acls, long id, Consumer<MutableAcl> change) {
        MutableAcl acl = (MutableAcl) acls.readAclById(identity(id));
        change.accept(acl);
        return acls.updateAcl(acl);
    }
}
