migrate((app) => {
  const settings = app.settings();
  settings.logs.maxDays = 0;
  settings.rateLimits.enabled = false;
  app.save(settings);

  const relation = (name, collection) => ({ type: "relation", name, collectionId: collection.id, maxSelect: 1 });
  const users = app.findCollectionByNameOrId("users");
  const documents = new Collection({
    type: "base",
    name: "documents",
    fields: [relation("owner", users), { type: "text", name: "filename" }],
  });
  app.save(documents);

  app.save(new Collection({
    type: "base",
    name: "shares",
    fields: [relation("document", documents), relation("user", users)],
    indexes: [
      "CREATE UNIQUE INDEX shares_by_document ON shares (document, user)",
      "CREATE INDEX shares_by_user ON shares (user, document)",
    ],
  }));

  // The owner has a share too: `owner = @request.auth.id || ...` would double the time of a page.
  documents.listRule = documents.viewRule = "shares_via_document.user ?= @request.auth.id";
  app.save(documents);
});
