import { build } from "esbuild";

await build({
  entryPoints: ["src/main.tsx", "src/index.html"],
  outdir: "../flowdip_editor/static",
  loader: { ".html": "copy" },
  bundle: true,
  minify: true,
  target: "es2022",
  legalComments: "linked",
  define: { "process.env.NODE_ENV": '"production"' },
  logLevel: "warning",
});
