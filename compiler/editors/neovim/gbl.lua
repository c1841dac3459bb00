-- For Neovim 0.11 or later. Put this in ~/.config/nvim/plugin/.
vim.filetype.add({ extension = { gbl = "gbl" } })
vim.lsp.config("gbc", { cmd = { "gbc", "lsp" }, filetypes = { "gbl" } })
vim.lsp.enable("gbc")
vim.api.nvim_create_autocmd("FileType", {
    pattern = "gbl",
    callback = function(event)
        vim.bo.commentstring = "# %s"
        vim.lsp.inlay_hint.enable(true, { bufnr = event.buf })
    end,
})
