// A button and the panel that it opens. It is a dialog and no ARIA menu, since it also holds text and a form.

import { createElement as h, useEffect, useLayoutEffect, useRef, useState } from "react";
import { useShared } from "../provider.js";
import { useResource } from "../resource.js";
import { Themed } from "../styles/themed.js";
import { pressable, problem } from "../ui/controls.js";
import { icon } from "../ui/icons.js";

/** @import { KeyboardEvent, ReactElement, ReactNode, RefObject } from "react" */
/** @import { Environment } from "../../types.js" */
/** @import { IconName } from "../ui/icons.js" */

/** @typedef {{environment: Environment, close: () => void}} PanelProps */

const GAP = 8;
const STOPS = "a, button, input";

/** @type {(...rows: ReactNode[]) => ReactElement} */
export const group = (...rows) => h("div", { className: "kw-group" }, ...rows);

/** @type {(name: IconName, label: string, to: string | (() => unknown)) => ReactElement} */
export const command = (name, label, to) => pressable("kw-row", to, icon(name), label);

/**
 * Under the button, or above it where only that has room, and always on the screen.
 * @param {HTMLElement} panel
 * @param {HTMLElement} button
 */
function place(panel, button) {
  const { left, right, top, bottom } = button.getBoundingClientRect();
  const [width, height] = [document.documentElement.clientWidth, innerHeight];
  const [above, below] = [top - 2 * GAP, height - bottom - 2 * GAP];
  const opensUp = panel.scrollHeight > below && above > below;
  const start = left + right > width ? right - panel.offsetWidth : left;
  panel.style.maxHeight = `${opensUp ? above : below}px`;
  panel.style.left = `${Math.max(GAP, Math.min(start, width - panel.offsetWidth - GAP))}px`;
  panel.style.top = `${opensUp ? top - GAP - panel.offsetHeight : bottom + GAP}px`;
}

/** @param {KeyboardEvent<HTMLElement>} event */
function moveFocus(event) {
  if (event.target instanceof HTMLInputElement) return;
  const stops = /** @type {HTMLElement[]} */ ([...event.currentTarget.querySelectorAll(STOPS)]);
  const at = stops.indexOf(/** @type {HTMLElement} */ (event.target));
  const to = { ArrowDown: (at + 1) % stops.length, ArrowUp: Math.max(at, 0) - 1, Home: 0, End: -1 }[event.key];
  if (to === undefined) return;
  event.preventDefault();
  stops.at(to)?.focus();
}

/** @param {{label: string, button: RefObject<HTMLElement | null>, dismiss: () => void, children?: ReactNode}} props */
function Panel({ label, button, dismiss, children }) {
  const element = useRef(/** @type {HTMLDivElement | null} */ (null));
  useLayoutEffect(() => {
    const [panel, anchor] = /** @type {HTMLElement[]} */ ([element.current, button.current]);
    const follow = () => place(panel, anchor);
    // In the top layer, no `overflow` or `z-index` of the app's can hide it.
    panel.showPopover?.();
    follow();
    panel.focus({ preventScroll: true });
    const changes = new MutationObserver(() => {
      follow();
      // A row that goes takes the focus with it, and then no key would reach the panel.
      if (document.activeElement === document.body) panel.focus({ preventScroll: true });
    });
    changes.observe(panel, { childList: true, subtree: true });
    addEventListener("resize", follow);
    addEventListener("scroll", follow, true);
    return () => {
      changes.disconnect();
      removeEventListener("resize", follow);
      removeEventListener("scroll", follow, true);
    };
  }, [button]);

  useEffect(() => {
    /** @param {Event} event */
    function dismissIfOutside(event) {
      if (!event.composedPath().some((node) => node === element.current || node === button.current)) dismiss();
    }
    const events = ["pointerdown", "focusin"];
    events.forEach((name) => addEventListener(name, dismissIfOutside, true));
    return () => events.forEach((name) => removeEventListener(name, dismissIfOutside, true));
  }, [button, dismiss]);

  const role = { role: "dialog", "aria-label": label, tabIndex: -1, onKeyDown: moveFocus };
  return h("div", { ref: element, className: "kw-panel", popover: "manual", ...role }, children);
}

/**
 * @param {object} props
 * @param {string} props.label
 * @param {(props: PanelProps) => ReactNode} props.panel Its content, which is mounted anew at each opening.
 * @param {ReactNode} [props.children] What the button shows.
 */
export function Menu({ label, panel, children }) {
  const { data: environment, error } = useResource(useShared().environment);
  const [isOpen, setOpen] = useState(false);
  const button = useRef(/** @type {HTMLButtonElement | null} */ (null));
  // Waiting keeps the button from flashing in another colour.
  if (!environment && !error) return null;

  function close() {
    setOpen(false);
    button.current?.focus();
  }
  /** @param {KeyboardEvent} event */
  function onKeyDown(event) {
    if (event.key !== (isOpen ? "Escape" : "ArrowDown")) return;
    event.preventDefault();
    if (isOpen) close();
    else setOpen(true);
  }
  const role = { "aria-label": label, "aria-haspopup": "dialog", "aria-expanded": isOpen };
  const content = environment ? panel({ environment, close }) : group(problem(error));
  return h(
    Themed,
    { environment, className: "kw-menu", onKeyDown },
    h(
      "button",
      { ref: button, type: "button", className: "kw-trigger", onClick: () => setOpen(!isOpen), ...role },
      children,
    ),
    isOpen && h(Panel, { label, button, dismiss: () => setOpen(false) }, content),
  );
}
