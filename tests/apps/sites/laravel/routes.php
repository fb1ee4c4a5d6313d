<?php
use Illuminate\Database\Eloquent\Model;
use Illuminate\Support\Facades\Route;

class Author extends Model {}

class Book extends Model
{
    public function author() { return $this->belongsTo(Author::class); }
}

Route::get('/', fn() => '<a href="/books">Books</a>');
Route::get('/books', fn() => Book::with('author')->get()->map(fn($book) => "<p>{$book->author->name}")->join(''));
Route::fallback(fn() => response('', 404));
