// What every page knows: who is looking, and the site's latest status.

export const session = {
  identity: null,
  status: null,
  /** The economics in force. */
  prices: null,
  get site() {
    return this.status.site;
  },
  get mainVariable() {
    return Object.keys(this.site.variables)[0];
  },
  get mayChange() {
    return this.identity.role === "geologist";
  },
};

/** Kept in the browser, so that a wall screen comes back by itself after a restart. */
export function remembered(name) {
  return localStorage.getItem(`gradecontrol.${name}`) ?? "";
}

export function remember(name, value) {
  localStorage.setItem(`gradecontrol.${name}`, value);
}

export function colourOf(destination) {
  return session.site.destinations.find(({ name }) => name === destination)?.colour ?? "#8793a3";
}

/** The site's destinations and any others in `names`, the most valuable first and hold last. */
export function destinationsWith(names = []) {
  const [decided, held] = [false, true].map((hold) =>
    session.site.destinations.filter(({ kind }) => (kind === "hold") === hold).map(({ name }) => name),
  );
  return [...new Set([...decided.reverse(), ...held, ...names])];
}
