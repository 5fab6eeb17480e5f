// Launcher tiles for the workbench, the tutorials and the gallery, and "Open in noisewidgets" in the file browser.

// The first cell of notebooks/workbench.ipynb.
const START = "import noisewidgets as nw\n\nworkbench = nw.Workbench()\nworkbench";
const NOTEBOOKS = "noisewidgets-notebooks";
const READABLE = /\.(csv|tsv|txt|dat|asc|prn|gz|xlsx?|npy|mat|nc|lvm|tdms|mdm|s2p|ts|[hyzg]2p|json)$/i;
const ICON = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 24 24"><path fill="none" stroke="COLOUR"
  stroke-width="2" stroke-linejoin="round" stroke-linecap="round" d="M1 18h4V6h5v12h3V6h2v12h4V6h4"/></svg>`;

// A JSON string is also a Python string literal, whatever the name holds.
const opening = (name) => START.replace(/\nworkbench$/, () => `\nworkbench.open_file(${JSON.stringify(`./${name}`)})\nworkbench`);

export async function createPlugins(shared) {
  const names = ["notebook", "launcher", "filebrowser", "ui-components", "apputils"];
  const [notebook, launcher, files, ui, utilities] = await Promise.all(names.map((n) => shared(`@jupyterlab/${n}`)));
  if (!notebook || !files || !ui || !utilities) return [];

  const icon = (name, colour) => new ui.LabIcon({ name: `noisewidgets:${name}`, svgstr: ICON.replace("COLOUR", colour) });
  const icons = { workbench: icon("workbench", "#1a80c4"), tutorials: icon("tutorials", "#e69f00"), gallery: icon("gallery", "#009e73") };

  async function runFirstCell(panel) {
    await panel.sessionContext.ready;
    await notebook.NotebookActions.runCells(panel.content, [panel.content.widgets[0]], panel.sessionContext);
  }

  // Only our own code is run unasked, and only in a kernel that has no workbench yet.
  async function startIfOurs(panel) {
    await panel.context.ready;
    const isOurs = () => panel.model?.cells.get(0)?.sharedModel.getSource() === START;
    if (!panel.model.getMetadata("noisewidgets")?.autorun || !isOurs()) return;
    await panel.sessionContext.ready;
    const request = { code: "", silent: true, user_expressions: { fresh: "'workbench' not in globals()" } };
    const reply = await panel.sessionContext.session?.kernel?.requestExecute(request).done;
    if (reply?.content.user_expressions?.fresh?.data?.["text/plain"] === "True" && isOurs()) await runFirstCell(panel);
  }

  function activate(app, tracker, browser, tiles) {
    const { commands, serviceManager: services } = app;
    const folder = (args) => args.cwd ?? browser?.model.path ?? "";
    const inside = (cwd, path) => (cwd ? `${cwd}/${path}` : path);
    const reported = (work) => (args) => work(args).catch((error) => utilities.showErrorMessage("noisewidgets", error));
    const chosen = () => browser?.selectedItems().next().value;

    async function newWorkbench(cwd, source) {
      const { path } = await services.contents.newUntitled({ path: cwd, type: "notebook" });
      const cell = { id: "workbench", cell_type: "code", source, metadata: {}, outputs: [], execution_count: null };
      const metadata = { kernelspec: { name: "python3", display_name: "Python 3" }, noisewidgets: { autorun: source === START } };
      const content = { nbformat: 4, nbformat_minor: 5, metadata, cells: [cell] };
      await services.contents.save(path, { type: "notebook", format: "json", content });
      const panel = await commands.execute("docmanager:open", { path, factory: "Notebook" });
      // Notebook 7 opens a new browser tab, and returns nothing.
      if (panel && source !== START) await panel.context.ready.then(() => runFirstCell(panel));
      return panel;
    }

    // Copies the learners' notebooks, keeping any that are there already, and opens one.
    async function openCopy(cwd, name) {
      const path = inside(cwd, `noisewidgets-${Date.now()}`);
      const session = await services.sessions.startNew({ path, name: "", type: "console", kernel: { name: "python3" } });
      try {
        const code = `from noisewidgets.lab.notebooks import FOR_LEARNERS, copy_notebooks; copy_notebooks("${NOTEBOOKS}", *FOR_LEARNERS)`;
        const { content } = await session.kernel.requestExecute({ code }).done;
        if (content.status !== "ok") throw new Error(`The notebooks could not be copied: ${content.evalue}`);
      } finally {
        await session.shutdown();
      }
      const copy = inside(cwd, `${NOTEBOOKS}/${name}`);
      await commands.execute("filebrowser:go-to-path", { path: copy.slice(0, copy.lastIndexOf("/")) });
      return commands.execute("docmanager:open", { path: copy });
    }

    commands.addCommand("noisewidgets:workbench", {
      label: "Trap workbench",
      caption: "A new notebook with the noisewidgets workbench running",
      icon: icons.workbench,
      execute: reported((args) => newWorkbench(folder(args), START)),
    });
    commands.addCommand("noisewidgets:tutorials", {
      label: "Trap tutorials",
      caption: "Copy the noisewidgets tutorials here, and open the first",
      icon: icons.tutorials,
      execute: reported((args) => openCopy(folder(args), "tutorials/1-one-trap.ipynb")),
    });
    commands.addCommand("noisewidgets:gallery", {
      label: "Trap gallery",
      caption: "Copy the noisewidgets notebooks here, and open the gallery of live plots",
      icon: icons.gallery,
      execute: reported((args) => openCopy(folder(args), "gallery.ipynb")),
    });
    commands.addCommand("noisewidgets:open", {
      label: "Open in noisewidgets",
      icon: icons.workbench,
      isVisible: () => chosen()?.type === "directory" || READABLE.test(chosen()?.name ?? ""),
      execute: reported(() => newWorkbench(browser.model.path, opening(chosen().name))),
    });
    app.contextMenu.addItem({ command: "noisewidgets:open", selector: ".jp-DirListing-item", rank: 2 });
    Object.keys(icons).forEach((name, rank) =>
      tiles?.add({ command: `noisewidgets:${name}`, category: "noisewidgets", categoryRank: 10, rank }),
    );
    tracker.widgetAdded.connect((_, panel) => void startIfOurs(panel).catch(console.warn));
  }

  const optional = [files.IDefaultFileBrowser, ...(launcher ? [launcher.ILauncher] : [])];
  return [{ id: "noisewidgets:plugin", autoStart: true, requires: [notebook.INotebookTracker], optional, activate }];
}
