// The look of `<UserButton>` and `<OrganizationSwitcher>`.

export const MENU_CSS = `
.kw-menu { display: inline-flex; min-width: 0; max-width: 100%; vertical-align: middle; }
.kw-trigger { display: flex; align-items: center; gap: 8px; min-width: 0; border-radius: 50%; }
.kw-trigger:has(.kw-name) { max-width: 16rem; padding: 5px 6px; border-radius: var(--kw-radius); }
.kw-trigger:is(:hover, [aria-expanded="true"]) {
  background: color-mix(in srgb, currentColor 8%, transparent);
}
.kw-trigger:not(:has(.kw-name)):is(:hover, [aria-expanded="true"]) {
  box-shadow: 0 0 0 3px color-mix(in srgb, currentColor 12%, transparent);
}
.kw-trigger > .kw-icon { opacity: 0.6; }
.kw-avatar {
  flex: none; display: grid; place-items: center; width: 32px; height: 32px; border-radius: 50%;
  background: var(--kw-fill); box-shadow: inset 0 0 0 1px color-mix(in srgb, var(--kw-text) 14%, transparent);
  color: var(--kw-on-fill); font-size: 0.75rem; font-weight: 600; line-height: 1; white-space: nowrap;
}
/* Drawn by CSS, so that initials and counts are no part of a button's visible label. */
.kw [data-text]::before { content: attr(data-text); }
.kw-count {
  flex: none; min-width: 18px; padding: 0 5px; border-radius: 9px; background: var(--kw-fill); color: var(--kw-on-fill);
  font-size: 0.6875rem; font-weight: 600; line-height: 18px; text-align: center;
}
.kw-square { border-radius: calc(var(--kw-radius) * 0.85); }
.kw-trigger:has(.kw-name) .kw-avatar { width: 22px; height: 22px; font-size: 0.625rem; }
.kw-name, .kw-who > * { overflow: hidden; text-overflow: ellipsis; white-space: nowrap; }
.kw-name { font-weight: 500; }
.kw-who { flex: 1; display: grid; min-width: 0; line-height: 1.35; }
.kw-who > .kw-muted { font-size: 0.8125rem; }

.kw-banner {
  position: fixed; z-index: 2147483647; inset: auto 8px 16px; display: flex; flex-wrap: wrap; align-items: center;
  justify-content: center; gap: 8px 16px; width: fit-content; margin-inline: auto; padding: 8px 8px 8px 16px;
  border: 2px solid var(--kw-bad); border-radius: calc(var(--kw-radius) * 1.5); background: var(--kw-surface);
  box-shadow: var(--kw-lift); color: var(--kw-text); overflow-wrap: anywhere;
}

.kw-panel {
  position: fixed; inset: auto; width: min(21rem, 100vw - 16px); padding: 0; overflow: auto;
  border: 1px solid var(--kw-line); border-radius: calc(var(--kw-radius) * 1.5); background: var(--kw-surface);
  box-shadow: var(--kw-lift); color: var(--kw-text);
}
.kw .kw-panel:focus-visible { outline: 0; }
.kw-group { display: grid; grid-template-columns: minmax(0, 1fr); padding: 6px; }
.kw-group:empty { display: none; }
.kw-group:not(:empty) ~ .kw-group { border-top: 1px solid var(--kw-line); }
.kw-group > :is(.kw-form, .kw-notice) { margin: 10px; }
.kw-row {
  display: flex; align-items: center; gap: 12px; min-height: 38px; padding: 8px 10px; border-radius: var(--kw-radius);
  text-align: start;
}
.kw-row:is(a, button):hover { background: var(--kw-sunken); }
.kw-row:focus-visible { outline-offset: -2px; }
.kw-row > .kw-icon { margin-inline: 7px; color: var(--kw-muted); }
.kw-row .kw-button { flex: none; min-height: 28px; padding: 2px 10px; font-size: 0.8125rem; }
/* The answers go on a line of their own, under the name, which would otherwise have no room. */
.kw-invitation { flex-wrap: wrap; row-gap: 6px; }
.kw-answers { display: flex; flex-basis: 100%; gap: 8px; padding-inline-start: 44px; }
`;
