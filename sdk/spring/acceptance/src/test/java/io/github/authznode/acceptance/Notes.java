package io.github.authznode.acceptance;

import io.github.authznode.acceptance.support.Note;
import jakarta.annotation.security.RolesAllowed;
import java.util.List;
import java.util.Map;
import org.springframework.security.access.annotation.Secured;
import org.springframework.security.access.prepost.PostAuthorize;
import org.springframework.security.access.prepost.PostFilter;
import org.springframework.security.access.prepost.PreAuthorize;
import org.springframework.security.access.prepost.PreFilter;

/** Methods with Spring's annotations. */
public class Notes {
    @PreAuthorize("hasPermission(#note, 'read')")
    public void open(Note note) {
    }

    @PreAuthorize("!hasPermission(#note, 'read')")
    public void askForAccess(Note note) {
    }

    @PostAuthorize("hasPermission(returnObject, 'read')")
    public Note give(Note note) {
        return note;
    }

    @PreAuthorize("hasRole('USER')")
    public void forUsers() {
    }

    @Secured("ROLE_ADMIN")
    public void secured() {
    }

    @RolesAllowed("ADMIN")
    public void forAdmins() {
    }

    @PreFilter("hasPermission(filterObject, 'read')")
    public int count(List<Note> notes) {
        return notes.size();
    }

    @PostFilter("hasPermission(filterObject, 'read')")
    public <T> T readable(T notes) {
        return notes;
    }

    @PostFilter("hasPermission(filterObject, 'write') or hasPermission(filterObject, read) or hasPermission(filterObject, admin)")
    public List<Note> usable(List<Note> notes) {
        return notes;
    }

    @PostFilter("hasPermission(filterObject.value, 'read')")
    public Map<Long, Note> readableValues(Map<Long, Note> notes) {
        return notes;
    }

    @PostFilter("hasPermission(filterObject, 'io.github.authznode.acceptance.support.Note', 1)")
    public List<Long> readableIds(List<Long> ids) {
        return ids;
    }

    @PostFilter("filterObject == null or hasPermission(filterObject.getId(), filterObject.class.name, 'read')")
    public List<Note> readableOrNull(List<Note> notes) {
        return notes;
    }
}
